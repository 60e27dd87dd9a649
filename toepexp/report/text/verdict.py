"""The benchmark's verdict in words: where a method wins, ties and loses, against whom and how fast."""

from collections.abc import Iterator

import pandas as pd

from toepexp.report.benchmark import Benchmark, Outcome, ProblemResults, Verdict
from toepexp.report.statistics.standings import TOLD_NOTHING
from toepexp.report.text import wording
from toepexp.report.text.findings import time_ratio
from toepexp.report.text.formats import Column, Table, to_text
from toepexp.report.text.tables import number_column
from toepexp.report.text.terminal import wrapped
from toepexp.report.text.wording import counted, listed

RULE = (
    "A method beats a rival when it is significantly better at more points of a problem's sweep than it is"
    " worse. It wins a problem by beating every rival that is told the same or nothing, and loses it if"
    " one of those beats it."
)
_ENOUGH_TRIALS = 100
_AGAINST = {Outcome.LOSES: "loses to", Outcome.TIES: "ties with", Outcome.WINS: "beats"}


def headlines(benchmark: Benchmark) -> list[str]:
    """A sentence on each method, or if there is none, on the leaders of each suite."""
    if benchmark.methods:
        return [_tally(benchmark, method) for method in benchmark.methods]
    return list(_suite_leaders(benchmark))


def _tally(benchmark: Benchmark, method: str) -> str:
    verdicts = benchmark.verdicts(method)
    outcomes = [verdict.outcome for _, verdict in verdicts]
    won, tied, lost, alone, unable = map(outcomes.count, Outcome)
    if unable == len(outcomes):
        return f"{method} cannot take any of these problems."
    text = f"{method} wins {won}, ties {tied} and loses {lost} of {counted(won + tied + lost, 'problem')}."
    if alone:
        text += f" In {alone} more it is unbeaten, but no rival is told the same."
    if unable:
        text += f" It cannot take {unable} more."
    ties = [problem.results.summary for problem, it in verdicts if it.outcome == Outcome.TIES]
    if ties and (trials := min(rows["trials"].min() for rows in ties)) < _ENOUGH_TRIALS:
        text += f" With only {counted(trials, 'trial')}, a tie may just mean that there are too few to tell."
    return text


def _suite_leaders(benchmark: Benchmark) -> Iterator[str]:
    for suite, rows in benchmark.suite_ranks.groupby("suite", sort=False):
        count = sum(it.problem.suite == suite for it in benchmark.problems)
        leagues = []
        for league, ranks in rows.groupby("league", sort=False):
            # An estimator that is entered in only a few of the problems is not named as a leader.
            leaders = [
                f"{name} {rank:.2f}" + (f" (in {problems} only)" if problems < count else "")
                for name, rank, problems in ranks[["name", "rank", "problems"]].to_numpy()
                if 2 * problems >= ranks["problems"].max()
            ]
            noun = "source" if suite == "arrays" else "line"
            leagues.append(f"{str(league).replace('line', noun)}: {', '.join(leaders[:3])}")
        among = counted(count, "problem")
        yield f"The {suite} suite, by mean rank in {among}. Estimators {'; '.join(leagues)}."


def _rank(problem: ProblemResults, method: str) -> str:
    standing = problem.standing(method)
    return wording.ABSENT if pd.isna(standing["rank"]) else f"{standing['rank']} of {standing['entrants']}"


def _time(problem: ProblemResults, method: str, verdict: Verdict) -> str:
    """The method's runtime against that of the strongest rival, in its own league if there is one."""
    rivals = [match.rival for match in verdict.matches]
    rivals.sort(key=lambda rival: problem.told[rival] != problem.told[method])
    ratio = time_ratio(problem.results, method, rivals[0]) if rivals else None
    return f"{wording.number(ratio, 2)} times that of {problem.short[rivals[0]]}" if ratio else ""


def _rivals(problem: ProblemResults, verdict: Verdict, outcome: Outcome, most: int) -> str:
    """The `most` strongest rivals with this outcome, and the number of the others."""
    names = []
    for rival, better, worse in (match for match in verdict.matches if match.outcome == outcome):
        name = wording.marked(problem.short[rival], problem.told[rival])
        names.append(f"{name} ({better}:{worse})" if better and worse else name)
    return listed(names, most + 1)


def _against(problem: ProblemResults, verdict: Verdict, most: int = 100) -> str:
    groups = {verb: _rivals(problem, verdict, outcome, most) for outcome, verb in _AGAINST.items()}
    return "; ".join(f"{verb} {names}" for verb, names in groups.items() if names)


def _notes(benchmark: Benchmark) -> list[str]:
    told = [kind for problem in benchmark.problems for kind in problem.told.values()]
    stars = wording.told_notes(told, "lines or source")
    return [RULE, "(2:1) gives the points won and lost where there are both.", *stars]


def problem_sentences(benchmark: Benchmark, problem: ProblemResults) -> Iterator[str]:
    """The verdict on each method in one problem, or if there is no method, the order of each league."""
    for method in filter(problem.told.__contains__, benchmark.methods):
        verdict, note = problem.verdict(method), problem.standing(method)["note"]
        if verdict.outcome == Outcome.CANNOT_TAKE:
            yield f"{method} cannot take this problem: {problem.unable[method]}"
            continue
        yield f"{method} {verdict.outcome} here, with rank {_rank(problem, method)} in its league."
        if verdict.matches:
            yield f"It {_against(problem, verdict)}."
        if time := _time(problem, method, verdict):
            yield f"Its runtime is {time}."
        if note:
            yield note
    if not benchmark.methods:
        for league, rows in problem.standings.dropna(subset="rank").groupby("league", sort=False):
            told = problem.results.grid.worded(str(league))
            order = listed(rows["name"].tolist(), 20)
            yield f"By mean rank in {problem.metric.title}, the estimators {told} come in the order {order}."


def verdict_table(benchmark: Benchmark, method: str) -> Table:
    """One row per problem, for the page."""
    pairs = benchmark.verdicts(method)
    outcomes = [verdict.outcome for _, verdict in pairs]
    columns = [
        Column("Problem", [problem.problem.title for problem, _ in pairs]),
        Column("Verdict", outcomes, bold=[outcome == Outcome.WINS for outcome in outcomes]),
        Column("Rank", [_rank(problem, method) for problem, _ in pairs]),
    ]
    for outcome, verb in _AGAINST.items():
        columns.append(Column(verb.capitalize(), [_rivals(*pair, outcome, 3) for pair in pairs]))
    columns.append(Column("Runtime", [_time(problem, method, verdict) for problem, verdict in pairs]))
    remarks = [problem.unable.get(method) or problem.standing(method)["note"] for problem, _ in pairs]
    columns += [Column("Note", remarks)] if any(remarks) else []
    name = f"verdict_{benchmark.methods.index(method) + 1}"
    return Table(name, f"The verdict on {method}", columns, _notes(benchmark))


def leader_table(benchmark: Benchmark) -> Table:
    """One row per problem, with the first estimators of each league."""
    standings = benchmark.standings.dropna(subset="rank")
    problems = [problem.name for problem in benchmark.problems]
    columns = [Column("Problem", problems)]
    for league, rows in standings.groupby("league"):
        rows = rows[rows["rank"] <= (3 if league == TOLD_NOTHING else 1)]
        tied = rows.groupby(["problem", "rank"])["name"].agg(lambda names: listed(list(names), 2, "="))
        texts = tied.groupby("problem").agg(", ".join).reindex(problems, fill_value=wording.ABSENT)
        columns.append(Column(str(league).capitalize().replace("the ", ""), texts.tolist()))
    note = "The leaders of each league, by their mean rank over the sweep. standings.csv has every rank."
    return Table("leaders", "The leaders of each problem", columns, [note])


def standing_tables(benchmark: Benchmark) -> list[Table]:
    """The mean ranks in each suite, and the standings in each problem."""
    ranks, rows = benchmark.suite_ranks, benchmark.standings

    def texts(table: pd.DataFrame, *names: str) -> list[Column]:
        return [Column(name.capitalize(), table[name].tolist()) for name in names]

    by_suite = [
        *texts(ranks, "suite", "league", "name"),
        number_column("Mean rank", ranks["rank"], "{:.2f}".format),
        number_column("Problems", ranks["problems"]),
    ]
    by_problem = [
        *texts(rows, "problem", "league", "estimator"),
        number_column("Rank", rows["rank"]),
        number_column("Mean rank over the sweep", rows["mean_rank"], "{:.2f}".format),
        *texts(rows, "note"),
    ]
    return [
        Table("suites", "Mean ranks in each suite", by_suite),
        Table("standings", "Standings", by_problem),
    ]


def terminal_verdict(benchmark: Benchmark) -> str:
    """The headline of each method and a few lines for each problem, or else the leaders."""
    if not benchmark.methods:
        return f"{wrapped(headlines(benchmark), '  ')}\n\n{to_text(leader_table(benchmark))}"
    width, lines = max(len(problem.name) for problem in benchmark.problems), []
    for method in benchmark.methods:
        lines += [wrapped([_tally(benchmark, method)]), ""]
        for problem, verdict in benchmark.verdicts(method):
            first, details = _terminal_lines(problem, method, verdict)
            first = f"{problem.name:{width}}  {verdict.outcome:12}  {first}"
            lines.append(wrapped([first, details and f"    {details}"], "    "))
        lines.append("")
    return "\n".join([*lines, wrapped([" ".join(_notes(benchmark))])])


def _terminal_lines(problem: ProblemResults, method: str, verdict: Verdict) -> tuple[str, str]:
    if verdict.outcome == Outcome.CANNOT_TAKE:
        return problem.unable[method], ""
    rank, time = f"rank {_rank(problem, method)}", _time(problem, method, verdict)
    details = [_against(problem, verdict, 2), problem.standing(method)["note"]]
    return f"{rank}, runtime {time}" if time else rank, ". ".join(filter(None, details))
