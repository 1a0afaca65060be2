"""`echosift inspect`"""

from echosift.cli import options


def inspect(
    file: options.EchoFile,
    radio: options.RadioFile = None,
    array: options.ArrayName = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
) -> None:
    """Show a file's arrays, what its radio resolves, and any warnings."""
    from echosift.cli.file_summary import describe

    for line in describe(options.source(file, radio, array, shape, dtype)):
        print(line, flush=True)
