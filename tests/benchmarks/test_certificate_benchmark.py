from benchmarks.certificates import table


def result(family, verdict, check, bench=False, assumptions=()):
    fields = {"family": family, "verdict": verdict, "bench": bench, "megabytes": check / 10}
    names = [{"name": name} for name in assumptions]
    return fields | {"reformulate": 2.0, "check": check, "assumptions": names}


def test_the_table_counts_verdicts_and_takes_the_median_of_the_ratios():
    results = [
        result("box", "proved", 1.0, bench=True),
        result("box", "assumed", 3.0, assumptions=["tolerance"]),
        result("box", "rejected", 8.0),
    ]
    assert table(results).splitlines()[2:] == [
        "| box | 1 | 1 | 1 | 0 | 1.50 | 8.0 s | 0.80 MB | tolerance 1 |",
        "| bench | 1 | 0 | 0 | 0 | 0.50 | 1.0 s | 0.10 MB |  |",
    ]
