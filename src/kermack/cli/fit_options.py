"""The flags that `fit` and `predict` share."""

from typing import Annotated

import typer

from kermack.cli.printing import option

Likelihood = Annotated[
    str | None, option("NAME", "negbin, poisson, binomial, multinomial, or one of the study's own.")
]
Periods = Annotated[str | None, option("LIST", "The first row or date of each period, such as 1,15,34.")]
LastDay = Annotated[str | None, option("DATE", "The last day to fit. Later data is held out and compared.")]
FirstDay = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day to fit.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=COLUMN", help="The column of an observed series. Repeatable."),
]
