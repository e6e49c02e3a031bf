"""`wsn-localize experiment`: run the papers' studies, and write their tables and plots."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..experiments.studies.catalogue import STUDIES, studies_named
from ..experiments.studies.results import Results
from ..experiments.studies.study import ExperimentConfig, Study, run_studies
from ..experiments.workers import all_cores
from ..io import check_outputs, write_table
from ..io.optional import require
from ..io.plots.figures import save_figure
from .flags import add_settings, settings_from
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "studies:\n" + "\n".join(f"  {s.name:17}{s.summary}" for s in STUDIES)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="a study, or mspa or tcrl (default: all)"
    )
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="default: results, or results-quick with --quick"
    )
    add_settings(parser, ExperimentConfig)


def run(args: argparse.Namespace) -> int:
    """Write each study's files as soon as it ends, so that Ctrl-C loses only the running one."""
    studies = studies_named(args.names)
    config = settings_from(args, ExperimentConfig)
    require("matplotlib", "plotting the studies")
    folder = Path(args.output or ("results-quick" if config.quick else "results"))
    folder.mkdir(parents=True, exist_ok=True)
    check_outputs(folder / f"{study.name}.csv" for study in studies)
    with all_cores() as run_jobs, progress_bar() as progress:
        for study, table in run_studies(studies, config, run_jobs, progress):
            print(*_write(study, table, folder), flush=True)
    return 0


def _write(study: Study, table: Results, folder: Path) -> list[Path]:
    paths = [folder / f"{study.name}.csv"]
    write_table(paths[0], table.columns())
    for name, plot in study.plots.items():
        paths.append(folder / f"{study.name}-{name}.png")
        save_figure(plot(table), paths[-1])
    return paths
