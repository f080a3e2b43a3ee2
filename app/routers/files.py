"""Routes that take a user's file."""

from app.calculations import files
from app.models.files import (
    CashflowsFileAnswer,
    CashflowsFileRequest,
    ClaimsFileAnswer,
    ClaimsFileRequest,
    CurveFileAnswer,
    CurveFileRequest,
    ImprovementFileAnswer,
    ImprovementFileRequest,
    MortalityFileAnswer,
    MortalityFileRequest,
    PortfolioFileAnswer,
    PortfolioFileRequest,
    PreviewAnswer,
    PreviewRequest,
)
from app.runtime.calculation import Upload

_TAG = "Your own files"
_BASES = {
    "male": {"type": "makeham", "a": 0.0007, "b": 0.00005, "c": 1.096},
    "female": {"type": "makeham", "a": 0.0005, "b": 0.00003, "c": 1.096},
}
_FUNDS = {
    "A lognormal fund": {"type": "wiener", "drift": 0.06, "volatility": 0.2},
    "A fund with jumps": {
        "type": "merton",
        "drift": 0.08,
        "volatility": 0.15,
        "intensity": 0.3,
        "jump_mean": -0.1,
        "jump_stdev": 0.15,
    },
}

ROUTES = (
    Upload(
        path="/v1/files/mortality-table",
        tag=_TAG,
        summary="Read a mortality table",
        description=(
            "Reads the SOA's XTbML or CSV export (select and ultimate too), a Human Mortality Database life table, or "
            "a CSV, TSV or xlsx table with `age` and `qx` or `lx`. Paste the answer's `mortality` into a request and "
            "add `age`, or pick the example *Your file* of `/v1/options/price` on the docs page. A select table also "
            "gives `select`. For any other layout, point to the cells with `map`. Nothing is stored."
        ),
        request=MortalityFileRequest,
        answer=MortalityFileAnswer,
        examples={"Ages with their rates": {}, "Another column of rates": {"column": "female"}},
        compute=files.mortality_table,
        sample="age,qx,female\n65,0.0121,0.0079\n66,0.0133,0.0087\n67,0.0146,0.0096\n68,0.0161,0.0107\n",
    ),
    Upload(
        path="/v1/files/improvement-scale",
        tag=_TAG,
        summary="Read a scale of mortality improvement",
        description=(
            "Reads a scale such as G2 or MP-2021 from the SOA's XTbML, CSV export or workbook, or from a table with "
            "`age` and `rate`, or with a column for each year. Add `base_year` and `year` to the answer's "
            "`improvement`, and put it into a `table` mortality. Nothing is stored."
        ),
        request=ImprovementFileRequest,
        answer=ImprovementFileAnswer,
        examples={"A scale by age": {}, "Another column of rates": {"column": "female"}},
        compute=files.improvement_scale,
        sample="age,rate,female\n65,0.015,0.013\n66,0.015,0.013\n67,0.014,0.012\n68,0.013,0.012\n",
    ),
    Upload(
        path="/v1/files/yield-curve",
        tag=_TAG,
        summary="Read a yield curve",
        description=(
            "Reads EIOPA's workbook of risk-free rates (set `sheet`, and `column` to the country), or a CSV, TSV or "
            "xlsx table of spot rates with `time` and `rate` (set `compounding`). Paste the answer's `interest_rate` "
            "into a request. Par yields are refused. Nothing is stored."
        ),
        request=CurveFileRequest,
        answer=CurveFileAnswer,
        examples={
            "Annual spot rates": {"compounding": "annual"},
            "Rates in per cent": {"compounding": "annual", "column": "stressed", "per": 100},
        },
        compute=files.yield_curve,
        sample="time,rate,stressed\n1,0.021,3.1\n2,0.023,3.3\n5,0.026,3.6\n10,0.029,3.9\n30,0.031,4.1\n",
    ),
    Upload(
        path="/v1/files/cashflows",
        tag=_TAG,
        summary="Read a schedule of payments",
        description=(
            "Reads a CSV, TSV or xlsx table with `amount`, and either `time` in years or `date`. Dates need "
            "`valuation_date`. Paste the answer's `times` and `amounts` into a request for `/v1/cashflows/bounds`, "
            "or pick its example *Your file* on the docs page. Nothing is stored."
        ),
        request=CashflowsFileRequest,
        answer=CashflowsFileAnswer,
        examples={
            "Times in years": {},
            "Dates, from a valuation date": {"valuation_date": "2027-01-01", "day_count": "actual/365"},
            "Dates, in months of 30 days": {"valuation_date": "2027-01-01", "day_count": "30/360"},
        },
        compute=files.cashflows,
        sample="time,date,amount\n0,2027-01-01,1000\n1,2028-01-01,1000\n2.5,2029-07-01,-750.50\n",
    ),
    Upload(
        path="/v1/files/claims",
        tag=_TAG,
        summary="Read a list of claims",
        description=(
            "Reads a CSV, TSV or xlsx table with `amount` and, if you like, `weight`. Paste the answer's `severity` "
            "into a period of a request for `/v1/stop-loss/premiums`, or pick its example *Your file* on the docs "
            "page. Nothing is stored."
        ),
        request=ClaimsFileRequest,
        answer=ClaimsFileAnswer,
        examples={"Amounts, with a totals row": {}, "Another column of amounts": {"column": "paid"}},
        compute=files.claims,
        sample="claim,amount,paid\n001,1250.00,1250.00\n002,480.50,300.00\n003,9100.00,0\nTotal,10830.50,1550.00\n",
    ),
    Upload(
        path="/v1/files/preview",
        tag=_TAG,
        summary="See a file's cells",
        description=(
            "Shows the sheets and the first rows of a CSV, TSV or xlsx file as text, numbered as the other routes' "
            "`map` counts them. Use it to find the cells of a file that is refused. Nothing is stored."
        ),
        request=PreviewRequest,
        answer=PreviewAnswer,
        examples={"The first rows": {}, "Rows 3 and 4": {"first_row": 3, "rows": 2}},
        compute=files.preview,
        sample="Made-up life table\n;male;female\n0 years;0,0035;0,0029\n1 year;0,0003;0,0002\n2 years;0,0002;0,0001\n",
    ),
    Upload(
        path="/v1/options/portfolio/file",
        tag="Options under mortality",
        summary="Price a portfolio from a file",
        description=(
            "Prices up to 1,000,000 policies from a CSV, TSV or xlsx table whose columns are the fields of a policy "
            "in `/v1/options/portfolio`. A row that cannot be read or priced is listed in `rejected`, by the number "
            "that a spreadsheet gives it, and stops nothing."
        ),
        request=PortfolioFileRequest,
        answer=PortfolioFileAnswer,
        examples={
            title: {"assumptions": {"process": process, "interest_rate": 0.03, "bases": _BASES}}
            for title, process in _FUNDS.items()
        },
        compute=files.open_portfolio_file,
        sample=(
            "id,spot,strike,maturity,payoff,cover,age,basis,dividend_yield,count\n"
            "007,100000,100000,10,put,death,55,male,1.5%,1\n"
            "008,82500.50,90000,7.5,put,both,62.25,female,1.5%,3\n"
        ),
        portfolio=True,
        cached=True,
    ),
)
