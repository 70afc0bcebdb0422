"""Write a model's integer decoder as C99, for a microcontroller."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mubeta._firmware.export import export_c
from mubeta._model.file import read_model


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a file that `train` wrote")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder to write; an earlier export in it is replaced, and your own files stay",
    )
    parser.add_argument(
        "--arduino", action="store_true", help="write a library for Arduino and PlatformIO"
    )


def run(args: Namespace) -> None:
    model = read_model(args.model)
    footprint = export_c(model, args.output, arduino=args.arduino)
    advice = (
        "Put it in your sketchbook's folder libraries, or in PlatformIO's lib, and open the "
        "example Decode."
        if args.arduino
        else "Start with mubeta.h and example.c."
    )
    print(f"Wrote {args.output}. {advice}\n\n{footprint.describe()}")
    if model.channel_reference():
        print(
            "\nThe C decoder does not rebuild a failed electrode: it stops giving commands.\n"
            "It decides exactly as `--engine fixed --no-repair` does."
        )
