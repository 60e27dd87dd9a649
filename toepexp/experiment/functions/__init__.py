"""Users' functions, whether in a module, a closure or a MATLAB file: loading and fingerprinting them."""
