"""`kktref reformulate`."""

from typing import Any

import click

from kktref.cli import common


@click.command("reformulate", short_help="Write a stronger model with the same optimum.")
@click.argument("source", metavar="IN")
@common.output_option
@common.reformulation_options()
@click.option("--report", metavar="FILE", help="Default: out.report.json beside out.lp.")
@click.option("--start", metavar="FILE", help="Default: out.start.sol beside out.lp.")
@click.option("--certificate", metavar="FILE", help="Also write a proof, for `kktref check`.")
@common.input_format_option
@common.output_format_option
@common.quiet_option
def command(
    source: str,
    output: str,
    report: str | None,
    start: str | None,
    certificate: str | None,
    input_format: str | None,
    output_format: str | None,
    quiet: bool,
    **options: Any,
) -> None:
    """Write a model with the same optimum that the solver finishes sooner.

    A JSON report goes beside it, and so does a start point if one is found.

    \b
    Examples:
      kktref reformulate in.lp -o out.lp
      kktref reformulate in.mps.gz -o out.lp --target highs
      kktref reformulate in.osil -o out.osil --passes propagate,nlobbt --keep all
      kktref reformulate in.lp -o out.lp --certificate out.cert
      cat in.lp | kktref reformulate - -o - --report report.json > out.lp
    """
    from kktref.cli.summary import print_summary, progress_bar
    from kktref.files import reformulate_file
    from kktref.pipeline.options import Options

    with progress_bar(hidden=quiet) as progress:
        result = reformulate_file(
            source,
            output,
            Options(**options),
            report=report,
            start=start,
            input_format=input_format,
            output_format=output_format,
            progress=progress,
            record_paths=True,
            certificate=certificate,
        )
    if not quiet:
        print_summary(result.report)
