function f = my_method(X, K, grid)
% The K tallest peaks of the periodogram, in cycles per sample. Each column of X is one record.
%
% From this folder, with Octave installed:
%     toepexp run 'estimators=[my_method.m,burg]'

if nargin < 3
    grid = 4096;
end
power = sum(abs(fft(X, grid, 1)) .^ 2, 2);
frequencies = mod((0:grid - 1)' / grid + 0.5, 1) - 0.5;
is_peak = power > circshift(power, 1) & power >= circshift(power, -1);
if isreal(X)
    is_peak = is_peak & frequencies >= 0;
end
[~, order] = sort(power .* is_peak, 'descend');
f = frequencies(order(1:min(K, nnz(is_peak))));
end
