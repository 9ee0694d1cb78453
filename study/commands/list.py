import click


@click.command("list")
def command() -> None:
    """List the bundled studies."""
    from ...scenario.reading.reader import bundled_federations, bundled_runs

    runs = bundled_runs()
    width = max(map(len, runs))
    for name, file in runs.items():
        first_line = file.read_text(encoding="utf-8").partition("\n")[0]
        click.echo(f"{name:{width}}  {first_line.removeprefix('# ') if first_line.startswith('#') else ''}")
    for name in bundled_federations():
        click.echo(f"{name:{width}}  A federation with another simulator, to copy and start with `helics run`.")
