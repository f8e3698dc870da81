"""The command line. Nothing heavy is imported until a command runs, so that help is instant."""

from gpuint.cli.commands import app


def main() -> None:
    app(prog_name="gpuint")
