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
        銘柄コード asset sid stock contract slice symbool
    """,
    "identifier": """
        isin isincode isinnumber symbolisin cusip cusipnumber cusipcins securityid securityidentifier identifier
        sedol sedolcode wkn figi valor assetid id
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
        valeurdemarché valeur valordemercado valoredimercato controvalore marktwaarde waarde mv curval netliq
        市值 評価額 marketvaluelocal localmarketvalue localvalue
    """,
    "amount": "amount equity balance betrag montant importe",
    "quantity": """
        quantity qty shares sharesheld numberofshares noofshares sharequantity sharespar sharesparvalue
        sharescontracts sharesorprincipalamount quantityheld units unitsheld position pos nominale nominal stück
        stücke stückzahl anzahl menge bestand quantité cantidad quantità aantal antal contracts parvalue par
        faceamount facevalue 数量 保有数量 株数
    """,
    "price": """
        price lastprice marketprice closeprice closingprice markprice shareprice currentprice last close ltp kurs
        cours precio prezzo koers slotkoers closing pxclose pxlast aktkurs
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
        accountingdate businessdate cobdate cob navdate snapshotdate datum stichtag fecha data datetime timestamp
        effectivedate 日期 日付 基準日
    """,
    "account": """
        account accountnumber accountid accountno clientaccountid acct portfolio portfolioid fund fundticker book
        depot konto
    """,
    "account_name": "accountname portfolioname fundname accountalias",
    "class": """
        assetclass assetcategory assettype securitytype instrumenttype investmenttype holdingtype sectype
        producttype anlageklasse classedactif classedactifs clasedeactivo beleggingscategorie type typ kind class
    """,
    "currency": "currency ccy cur curr crncy currencycode currencyprimary währung devise divisa moneda valuta",
    "valued_in": "valuecurrency",
    "base_currency": "basecurrency basecurrencycode fundcurrency portfoliocurrency reportingcurrency",
    "option": "putcall callput optiontype",
    "quoted_in": "marketcurrency localcurrency tradingcurrency pricecurrency marktwährung devisedemarché",
    "sector": "sector gicssector sektor secteur settore industry branche tag strategy",
    "exchange": "exchange börse bourse market location country",
    "side": "side longshort ls positiontype direction",
    "level": "datadiscriminator levelofdetail rowtype recordtype",
    "trade": """
        proceeds transactiontype buysell action tprice tradeprice netamount tradedate transactiondate
    """,
}
"""For each role, its headings in order of preference. A column of "trade" shows that a table is of trades."""

_RANKS = {
    normal(word): (role, rank) for role, text in _HEADINGS.items() for rank, word in enumerate(text.split())
}
_PART_OF_A_HEADING = {
    "value": "marketval|mktval|marktwert|^(value|wert|waarde|valeur|valor)(in|en)[a-z]{3}$",
    "quantity": "^(shares|shrs|quantity|stuck)|quantity$",
    "weight": "weight|wgt|gewicht",
    "symbol": "(ticker|symbol)$",
    "identifier": "isin|cusip",
    "name": "^(constituent|security|holding|company|issuer|instrument)(long|short|full)?name$",
    "side": "^longshort",
    "quoted_in": "^(constituent|security|holding)currency",
}
"""What a longer heading must contain to have a role, where it is none of those above."""
_OF_SOMETHING_ELSE = re.compile(
    "cost|change|gain|prior|previous|percent|outstanding|available|date|fund|shareclass|underlying|benchmark|index"
)
_LAST = 1000
_SCALES = {
    1e3: {"000", "1000", "1,000", "k", "thousand", "thousands", "tsd"},
    1e6: {"m", "mm", "mn", "mio", "million", "millions"},
}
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
    if not found and not _OF_SOMETHING_ELSE.search(whole):
        roles = [role for role, part in _PART_OF_A_HEADING.items() if re.search(part, whole)]
        found = ("weight" if "weight" in roles else roles[0], _LAST) if roles else None
    if found and "%" in heading and found[0] != "weight":
        return ("weight", _LAST) if found[0] == "value" else None
    return found and (found[0], found[1] + 2 * _LAST * is_local(heading))


def is_local(heading: str) -> bool:
    """Whether a heading says that its amounts are in each holding's own currency."""
    return "local" in heading.lower()


def scale_of(heading: str) -> float:
    """The factor that a heading such as "Value (x$1000)" or "Market value, USD m" gives to its amounts."""
    words = re.findall(r"[a-z]+|[\d,]*\d", heading.lower())
    return next((factor for factor, names in _SCALES.items() if not names.isdisjoint(words)), 1.0)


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
    if "amount" in chosen:  # some call the money so, and others the number of shares
        is_a_count = "value" in chosen or ("price" in chosen and "quantity" not in chosen)
        chosen.setdefault("quantity" if is_a_count else "value", chosen.pop("amount"))
    return chosen if all(role in chosen for role, wanted in named.items() if wanted) else {}


def is_header(roles: Roles) -> bool:
    """Whether a row with these roles heads a list of things, each with an amount."""
    return any(role in roles for role in LABELS) and any(role in roles for role in AMOUNTS)
