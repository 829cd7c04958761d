"""The ``cluster-denoise`` command. Each subcommand imports what it needs, to start quickly."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from .. import __version__
from ..settings import Settings
from .errors import Debug, reporting_errors
from .flags import (
    AnySeries,
    Axes,
    Joint,
    Region,
    Series,
    Spacing,
    parse_numbers,
    with_settings_flags,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cluster-denoise {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Edge-preserving denoising with filters that cluster before they average."""


@app.command("demo")
@reporting_errors
def _demo(
    output: Annotated[
        Path | None, Option("--output", "-o", help="Save to this new or empty folder; no window.")
    ] = None,
) -> None:
    """Denoise two sample volumes and show them in napari, or without a display save the result."""
    from .demo import run_demo

    run_demo(output)


class _RunCommand(TyperCommand):
    """Lets ``--report`` stand with or without a file's name, which Typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        is_page = [word.lower().endswith((".html", ".htm")) for word in args[1:]]
        words = zip(args, [*is_page, False], strict=False)
        args = ["--report=" if word == "--report" and not named else word for word, named in words]
        return super().parse_args(ctx, args)


@app.command("run", cls=_RunCommand)
@reporting_errors
@with_settings_flags
def _run(
    settings: Settings,
    inputs: Annotated[list[str], Argument(help="Files, patterns such as '*.tif', or folders.")],
    output: Annotated[
        Path, Option("--output", "-o", help="A file or .zarr store for one image, or a folder.")
    ],
    suffix: Annotated[
        str | None, Option("--format", help="In a folder, write this format, such as ome.zarr.")
    ] = None,
    region: Region = None,
    series: AnySeries = 0,
    recursive: Annotated[
        bool, Option("--recursive", help="Mirror whole trees. A BIDS data set gives a derivative.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List what would be read and written, and stop.")
    ] = False,
    report: Annotated[
        str | None,
        Option(metavar="[PAGE.html]", help="Write a page with pictures of each result."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results.")] = False,
    resume: Annotated[
        bool, Option("--resume", help="Skip finished files, and a store's finished chunks.")
    ] = False,
    threads: Annotated[int | None, Option(help="Default: all cores.")] = None,
    workers: Annotated[int | None, Option(help="Start a local Dask cluster of this size.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this Dask cluster.")
    ] = None,
) -> None:
    """Denoise files, folders or trees."""
    from ..batch.options import Options
    from ..batch.output_folder import RECIPE, kept_settings
    from ..batch.plan import Batch
    from .run import print_plan, run_batch

    if resume and settings == Settings() and (kept := output / RECIPE).is_file():
        settings = kept_settings(output)
        print(f"Going on with the settings in {kept}.")
    options = Options(settings, region, overwrite, resume, threads)
    page = Path(report) if report else report is not None
    batch = Batch.plan(
        inputs, output, options, recursive=recursive, series=series, suffix=suffix, report=page
    )
    result = print_plan(batch) if dry_run else run_batch(batch, workers, scheduler)
    if result.failures or result.errors:
        raise typer.Exit(1)


@app.command("noise")
@reporting_errors
def _noise(
    inputs: Annotated[list[str], Argument(help="Files, patterns or folders.")],
    kind: Annotated[
        str, Option(help="auto, gaussian, poisson, rician, impulse, mri or sobel.")
    ] = "auto",
    axes: Axes = None,
    region: Region = None,
    series: AnySeries = 0,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Say what noise the images have."""
    from .noise import print_noise

    if not print_noise(inputs, kind, axes, region, series, as_json):
        raise typer.Exit(1)


@app.command("compare")
@reporting_errors
def _compare(
    image: Path,
    reference: Annotated[Path | None, Option(help="The clean image, for PSNR and SSIM.")] = None,
    methods: Annotated[str | None, Option(help="Names with commas between. Default: all.")] = None,
    sigma: Annotated[str | None, Option(help="The noise's standard deviation.")] = None,
    noise: Annotated[str | None, Option(help="The kind of noise to fit.")] = None,
    axes: Axes = None,
    joint: Joint = None,
    spacing: Spacing = None,
    series: Series = 0,
    csv: Annotated[Path | None, Option(help="Also write the table to this file.")] = None,
    html: Annotated[
        Path | None, Option(help="Also write a page with crops, residuals and maps.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing outputs.")] = False,
) -> None:
    """Run the filters and the papers' baselines on one image, and print a table."""
    from .compare import run_comparison

    sigmas, steps = parse_numbers("sigma", sigma), parse_numbers("spacing", spacing)
    settings = Settings(noise=noise, sigma=sigmas, axes=axes, spacing=steps, joint=joint)
    names = methods.replace(",", " ").split() if methods else None
    run_comparison(image, series or 0, reference, names, settings, csv, html, overwrite)


@app.command("view")
@reporting_errors
@with_settings_flags
def _view(
    settings: Settings,
    image: Annotated[Path, Argument(help="An image to denoise, or an output of run.")],
    series: Series = 0,
) -> None:
    """Open an image, its result and its maps in napari."""
    from .view import view

    view(image, series or 0, settings)
