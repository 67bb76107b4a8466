"""The live figures' JavaScript, run in Chromium, against the package's Python."""

import json
import math
from collections import Counter
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import chisquare

import qkl
from qkl import paper
from qkl._inputs import accepted_count
from qkl.chapters.live import assets
from qkl.sgd import step
from qkl.theory import rank_weights, ranked_loss
from qkl.theory.bounds.separation import outlier_probabilities

EXAMPLE = qkl.datasets.unit_rows(m=50, s=3).problem
#: Small whole numbers: at the points tried its losses are exact, and many tie.
TIED = qkl.LeastSquares([[1, j % 3] for j in range(12)], [0, 1, 2, 0, 1, 2, 0, 1, 4, -2, 9, 9])


@pytest.fixture(scope="module")
def js(browser):
    """Evaluates an expression, with the script's exports and the keywords in scope."""
    page = browser.new_page()
    names = page.evaluate(
        """async source => {
            const blob = new Blob([source], {type: "text/javascript"});
            window.live = await import(URL.createObjectURL(blob));
            return Object.keys(live).filter(name => name !== "default");
        }""",
        assets.script(),
    )

    def evaluate(expression, **values):
        text = json.dumps(values, default=plain)
        scope = f"const {{{', '.join(names)}}} = live, {{{', '.join(values)}}} = JSON.parse(text);"
        return page.evaluate(f"text => {{ {scope} return {expression}; }}", text)

    yield evaluate
    page.close()


def plain(value):
    return {"D": value.D, "y": value.y} if isinstance(value, qkl.LeastSquares) else value.tolist()


def drawing(sample, pick):
    """Stands in for a generator, to give `step` these draws."""

    def choice(among, size, replace=True):
        return among[[int(pick * len(among))]] if replace else sample

    return SimpleNamespace(choice=choice)


def test_qk_is_rounded_as_in_python(js):
    pairs = [(k, j / 100) for k in range(1, 201) for j in range(1, 101)]
    pairs += [(k, j / k) for k in range(1, 101) for j in range(1, k + 1)]
    counts = js("pairs.map(pair => acceptedCount(...pair))", pairs=pairs)
    assert counts == [accepted_count(*pair) for pair in pairs]


@pytest.mark.parametrize("problem", [EXAMPLE, TIED], ids=["running example", "ties"])
def test_the_same_draws_give_the_same_step(js, problem):
    rng, cases = np.random.default_rng(0), []
    for _ in range(300):
        sample = rng.permutation(problem.m)[: rng.integers(1, problem.m + 1)]
        qk = rng.integers(1, len(sample) + 1)
        cases.append((rng.integers(-2, 3, 2) + 0.5, sample, qk, rng.random(), rng.random()))
    results = js("cases.map(draws => step(problem, ...draws))", problem=problem, cases=cases)

    for (x, sample, qk, eta, pick), result in zip(cases, results, strict=True):
        following, chosen = step(problem, x, len(sample), qk, eta, drawing(sample, pick))
        assert result["chosen"] == chosen
        assert result["next"] == pytest.approx(following, abs=1e-12)
    beyond = sum(len(r["accepted"]) > case[2] for case, r in zip(cases, results, strict=True))
    assert (beyond > 0) == (problem is TIED)


def test_the_same_draws_give_the_same_run(js):
    path, draws = js(
        """[
            run(problem, [5, -3], {k: 20, q: 0.85, eta: 0.4}, 100, 7),
            ((rows, uniform) => range(100).map(() => [...shuffle(rows, uniform)]))(
                range(50), uniforms(7)),
        ]""",
        problem=EXAMPLE,
    )
    x = np.array([5.0, -3.0])
    for reached, rows in zip(path[1:], draws, strict=True):
        x, _ = step(EXAMPLE, x, 20, 17, 0.4, drawing(np.array(rows[:20]), 0))
        assert reached == pytest.approx(x, abs=1e-12)


def test_runs_with_different_seeds_choose_rows_by_the_exact_law(js):
    x, trials = np.array([1.0, 0.0]), 20_000
    ends = js(
        "range(trials).map(seed => run(problem, x, {k: 5, q: 0.6, eta: 1}, 1, seed)[1].join())",
        problem=TIED,
        x=x,
        trials=trials,
    )
    law = Counter()
    for chance, (a, b) in zip(
        qkl.selection_probabilities(TIED, x, 5, 0.6),
        x - TIED.gradients(x, np.arange(TIED.m)),
        strict=True,
    ):
        law[f"{a + 0:g},{b + 0:g}"] += chance
    law, seen = +law, Counter(ends)
    assert set(seen) <= set(law)
    assert chisquare([seen[end] for end in law], [trials * p for p in law.values()]).pvalue > 1e-3


def test_a_run_that_diverges_ends_with_finite_iterates(js):
    path = js("run(problem, [0, 0], {k: 5, q: 1, eta: 50}, 5000, 0)", problem=EXAMPLE)
    assert len(path) < 5000 and all(math.isfinite(at) for x in path for at in x)


@pytest.mark.parametrize(
    ("m", "k", "qk"),
    [(1, 1, 1), (50, 1, 1), (50, 10, 8), (50, 50, 1), (50, 50, 40), (900, 300, 200)],
)
def test_the_rank_weights_agree(js, m, k, qk):
    expected = rank_weights(m, k, qk / k)
    assert js(f"rankWeights({m}, {k}, {qk})") == pytest.approx(expected, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("problem", [EXAMPLE, TIED], ids=["running example", "ties"])
def test_the_rank_weighted_loss_agrees(js, problem):
    points = np.array(list(product(range(-3, 4), repeat=2)))
    for k, qk in [(1, 1), (10, 1), (10, 8), (problem.m, 9)]:
        heights = js(
            f"""points.map(x => rankedLoss(
                sortedLosses(problem, x, range({problem.m})), rankWeights({problem.m}, {k}, {qk})
            ))""",
            problem=problem,
            points=points,
        )
        assert heights == pytest.approx(ranked_loss(problem, points, k, qk / k), rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_curvature_lies_just_below_that_of_the_flattest_subset(js, seed):
    rows = qkl.datasets.unit_rows(m=8, s=0, seed=seed).problem.D
    rows = np.vstack([rows, -rows[0], [0, 1]])
    bounds = js("leastCurvatures(rows)", rows=rows)
    for h in range(1, len(rows) + 1):
        subsets = np.array(list(combinations(rows, h)))
        least = np.linalg.eigvalsh(subsets.mT @ subsets / h).min()
        assert least - 2e-9 <= bounds[h] <= max(0, least - 1e-10)


@pytest.mark.parametrize("s", [0, 1, 3, 4, 8])
def test_theorem_1_has_the_same_verdict_and_constants_at_every_k_and_qk(js, s):
    data, pairs = qkl.datasets.unit_rows(m=50, s=s), list(combinations(range(1, 52), 2))
    pairs = [(above - 1, qk) for qk, above in pairs]
    results = js(
        """(curvatures => pairs.map(pair => constants(curvatures, s, ...pair))
            .map(c => ({...c, rate: c.rate(c.etaMax / 3)})))(leastCurvatures(rows))""",
        rows=data.problem.D[data.good],
        s=s,
        pairs=pairs,
    )
    for (k, qk), ours in zip(pairs, results, strict=True):
        c = qkl.constants(data, k, qk / k)
        assert (ours["tau"], ours["nu"], ours["rho"]) == (c.tau, c.nu, c.rho)
        assert (ours["etaMax"] > 0) is c.applies
        assert ours["chi"] == pytest.approx(math.nan if c.chi is None else c.chi, nan_ok=True)
        if c.tau > 0:
            assert c.mu.lower - 2e-9 <= ours["mu"] <= c.mu.lower
        if c.applies:
            rate = paper.kappa_rate(ours["etaMax"] / 3, c.rho, c.chi, c.mu.lower, c.L_good)
            assert ours["needed"] == pytest.approx(paper.mu_needed(c.rho, c.chi))
            assert c.eta_max - 1e-7 <= ours["etaMax"] <= c.eta_max + 1e-12
            assert rate <= ours["rate"] <= rate + 1e-8


@pytest.mark.parametrize(("m", "s"), [(200, 60), (200, 0), (50, 3), (7, 6)])
def test_the_chances_of_an_outlier_agree(js, m, s):
    pairs = [(k, accepted_count(k, q)) for k in range(1, m + 1) for q in (0.1, 0.6, 0.7, 1)]
    results = js("pairs.map(pair => outlierChances(m, s, ...pair))", m=m, s=s, pairs=pairs)
    for pair, ours in zip(pairs, results, strict=True):
        chances = outlier_probabilities(m, s, *pair)
        expected = {name: getattr(chances, name) for name in ours}
        expected["hoeffding"] = chances.hoeffding or math.nan
        assert ours == pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True)
