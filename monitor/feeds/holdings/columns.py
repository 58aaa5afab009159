"""Which column of a table of holdings is the symbol, the value and so on, going by its heading."""

import re
from collections.abc import Sequence
from functools import lru_cache

from monitor.config.holdings import HoldingsOptions
from monitor.feeds.files.words import forms, normal

Roles = dict[str, int]
"""The place of each column that has a role, by that role."""

_HEADINGS = {
    "symbol": """
        symbol ticker tickersymbol stockticker holdingticker securityticker issuerticker emittententicker
        symbolcusip stocksymbol securitysymbol localsymbol bloombergticker bbgticker asxcode epic ric kürzel
        instrument financialinstrument code stockcode securitycode símbolo símbol simbolo mnemo 代码 证券代码 コード
        銘柄コード asset sid stock contract
    """,
    "identifier": """
        isin isincode isinnumber symbolisin cusip cusipnumber cusipcins securityid securityidentifier identifier
        sedol sedolcode wkn figi valor id
    """,
    "name": """
        name securityname holdingname companyname company description securitydescription investmentname
        instrumentname assetname issuername issuer holding holdings security investment product produkt
        nameofissuer nameoftheinstrument constituentname stockname bezeichnung wertpapier titel nom libellé
        nombre nome naam 名称 銘柄名 銘柄
    """,
    "value": """
        marketvalue marketvaluebase basemarketvalue mktval mktvalue marketval currentvalue positionvalue
        totalvalue holdingvalue holdingsvalue value fairvalue valuation marktwert kurswert wert valorisation
        valeurdemarché valeur valordemercado valoredimercato controvalore marktwaarde waarde mv curval amount
        balance 市值 評価額 marketvaluelocal localmarketvalue localvalue
    """,
    "quantity": """
        quantity qty shares sharesheld numberofshares noofshares sharequantity sharespar sharesparvalue
        sharescontracts sharesorprincipalamount quantityheld units unitsheld position pos nominale nominal stück
        stücke stückzahl anzahl menge bestand quantité cantidad quantità aantal antal contracts parvalue par
        faceamount facevalue 数量 保有数量 株数
    """,
    "price": """
        price lastprice marketprice closeprice closingprice markprice shareprice currentprice last close ltp kurs
        cours precio prezzo koers
    """,
    "weight": """
        weight weighting weightings weights portfolioweight holdingweight percentweight ofnetassets netassets
        percentofnetassets offund offunds percentoffund ofportfolio percentofportfolio ofassets ofnav tonav
        ofaccount ofacct percentofaccount allocation gewichtung gewicht poids pondération peso weging
    """,
    "exposure": "exposure netexposure deltaexposure deltaadjustedexposure deltaadjustednotional marketexposure",
    "notional": "notional notionalvalue notionalamount notionalexposure nominalwert",
    "multiplier": "multiplier mult contractsize contractmultiplier pointvalue",
    "date": """
        date asof asofdate holdingsdate holdingdate positiondate reportdate valuationdate portfoliodate
        effectivedate businessdate cobdate cob navdate snapshotdate datum stichtag fecha data datetime timestamp
        日期 日付 基準日
    """,
    "account": "account accountnumber accountid accountno acct portfolio portfolioid fund fundticker book depot konto",
    "account_name": "accountname portfolioname fundname accountalias",
    "class": """
        assetclass assetcategory assettype securitytype instrumenttype investmenttype holdingtype sectype
        producttype anlageklasse classedactif classedactifs clasedeactivo beleggingscategorie type kind class
    """,
    "currency": "currency ccy cur curr currencycode währung devise divisa moneda valuta",
    "valued_in": "valuecurrency",
    "quoted_in": "marketcurrency localcurrency tradingcurrency pricecurrency marktwährung devisedemarché",
    "sector": "sector gicssector sektor secteur settore industry branche tag strategy",
    "exchange": "exchange börse bourse market location country",
    "side": "side longshort ls positiontype",
    "level": "datadiscriminator levelofdetail rowtype recordtype",
    "trade": """
        proceeds tradedate transactiontype transactiondate buysell action tprice tradeprice netamount direction
    """,
}
"""For each role, its headings in order of preference. A column of "trade" shows that a table is of trades."""

_RANKS = {
    normal(word): (role, rank) for role, text in _HEADINGS.items() for rank, word in enumerate(text.split())
}
_PART_OF_A_HEADING = (
    ("value", re.compile("marketval|mktval|marktwert|valuein[a-z]{3}$|wertin[a-z]{3}$")),
    ("quantity", re.compile("^(shares|quantity|stück)")),
)
_NOT_AN_AMOUNT_HELD = re.compile("cost|change|gain|prior|previous|percent|weight|outstanding|available|date")
_LAST = 1000
LABELS = ("symbol", "identifier", "name")
AMOUNTS = ("value", "quantity", "weight", "exposure", "notional")
NUMBERS = (*AMOUNTS, "price", "multiplier")


@lru_cache(maxsize=10_000)
def _role(heading: str) -> tuple[str, int] | None:
    """A heading's role, and its rank among those that may have that role. The lowest rank wins."""
    if len(heading) > 60:
        return None
    whole = normal(heading)
    found = next((_RANKS[form] for form in forms(heading) if form in _RANKS), None)
    if not found and not _NOT_AN_AMOUNT_HELD.search(whole):
        found = next(((role, _LAST) for role, pattern in _PART_OF_A_HEADING if pattern.search(whole)), None)
    if found and "%" in heading and found[0] != "weight":
        return ("weight", _LAST) if found[0] == "value" else None
    return found and (found[0], found[1] + _LAST * is_local(heading))


def is_local(heading: str) -> bool:
    """Whether a heading says that its amounts are in each holding's own currency."""
    return "local" in heading.lower()


def roles_of(header: Sequence[str], options: HoldingsOptions) -> Roles:
    """The roles of a row of headings. A column that the options name has that role, whatever it is called."""
    named = {
        "symbol": options.symbol_column,
        "value": options.value_column,
        "quantity": options.quantity_column,
        "date": options.date_column,
    }
    chosen = {
        role: place
        for role, wanted in named.items()
        for place, heading in enumerate(header)
        if wanted and heading and heading.casefold() == wanted.strip().casefold()
    }
    ranked = sorted(
        (found[1], place, found[0])
        for place, heading in enumerate(header)
        if heading and place not in chosen.values() and (found := _role(heading)) and not named.get(found[0])
    )
    for _, place, role in ranked:
        chosen.setdefault(role, place)
    return chosen if all(role in chosen for role, wanted in named.items() if wanted) else {}


def is_header(roles: Roles) -> bool:
    """Whether a row with these roles heads a list of things, each with an amount."""
    return any(role in roles for role in LABELS) and any(role in roles for role in AMOUNTS)
