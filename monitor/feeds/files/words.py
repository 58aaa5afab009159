# ruff: noqa: RUF001
"""What vendors call their columns, in several languages. Names are compared in `normal` form."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=50_000)
def normal(text: str) -> str:
    """Lower case, without accents, punctuation or spaces."""
    if text.isascii() and text.isalnum():
        return text.lower()
    plain = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("\u0131", "i"))
    return "".join(character for character in plain if character.isalnum())


def _words(text: str) -> frozenset[str]:
    return frozenset(normal(word) for word in text.split())


DATE = _words("""
    date dates day datetime timestamp time tradedate tradingdate tradingday exchangedate pricedate navdate valuedate
    asof asofdate observationdate timeperiod period caldt dlycaldt datadate dt dtyyyymmdd opentime traddt businessdate
    datum fecha data dato tarih dia jour tag päivä tanggal ngày дата 日期 交易日期 时间 日付 年月日
    基準日 trddt 날짜 일자
""")

_CLOSING = _words("closing schluss cierre clôture chiusura fechamento slot 收盘 收盤 終値 종가")
_LEVEL = _words("""
    index level rate quote nav indexlevel indexvalue indexprice stand wert indice índice valor valeur cours precio preço
    prezzo 指数 指數 点位 點位 点数 點數 价格 價格 汇率 匯率 지수
""")
_NET_ASSET_VALUE = _words("""
    netassetvalue nettoinventarwert inventarwert valeurliquidative valorliquidativo 净值 淨值 基金净值 基金淨值
""")
_SHARE = _words("share unit")


def _compounds(first: frozenset[str], second: frozenset[str], link: str = "") -> frozenset[str]:
    return frozenset(start + link + end for start in first for end in second)


# In order of preference. A new name goes last, so that no file that is read today changes its column.
PRICES = (
    _words("""
        adjclose adjustedclose adjusted closeadj closeadjusted adjustedclosingprice adjustedcloseprice adjprice
        adjustedprice cierreajustado clôtureajustée adjschluss berschlusskurs fechamentoajustado 调整收盘价 調整後終値
    """),
    _words("""
        close closelast closeprice closingprice priceclose closing pxlast closevalue closingvalue indexclose trdprc1
        dlyclose prccd clspric clsprc schluss schlusskurs cierre clôture fermeture chiusura fechamento fecho slot
        slotkoers zamkniecie kurszamkniecia stängning stängningskurs slutkurs lukkekurs sluttkurs päätöskurssi kapanış
        закрытие ценазакрытия 收盘 收盘价 收盤 收盤價 終値 종가
    """),
    _words("""
        last lastprice lasttradedprice ltp settle settlement settlementprice pxsettle último ultimo dernier zuletzt
        letzter laatste ostatnio senaste şimdi terakhir последняя 最新价 현재가
    """),
    _words("""
        price prices prc dlyprc nav level indexlevel indexvalue value obsvalue rate mid midprice pxmid spot kurs cours
        prix precio preço prezzo koers cena fiyat wert valor valeur valore цена курс 价格 单位净值 基準価額
    """),
    _compounds(_CLOSING, _LEVEL) | _compounds(_LEVEL, _CLOSING) | _compounds(_LEVEL, _CLOSING, "de"),
    _compounds(_NET_ASSET_VALUE | _words("nav price"), _SHARE, "per")
    | _compounds(_NET_ASSET_VALUE | _words("nav"), _SHARE)
    | _compounds(_SHARE, _words("nav price value netassetvalue"))
    | _words("anteilswert anteilspreis 單位淨值 每單位淨值 基準価格 기준가 기준가격"),
    _NET_ASSET_VALUE,  # beside a figure for one share, it is the whole fund's
)
SURE_RANKS = range(3)
"""The places in `PRICES` of the names that are believed, whatever the values look like."""
BID_ASK_MIDPOINT = _words("prc dlyprc")  # CRSP writes a quote's midpoint as a negative price
VOLUME = _words("volume vol tickvol tickvolume pxvolume volumen wolumen umsatz объем 成交量 出来高 거래량")
NOT_PRICES = VOLUME | _words("openinterest turnover dividends")
SYMBOL = _words("""
    symbol ticker ric isin cusip sedol permno instrument security code tscode asset name series key id
    gvkey secid stkcd 代码 股票代码 证券代码 コード 銘柄コード 종목코드
""")
YEAR_MONTH_DAY = (
    _words("year yr yyyy jahr año année 年"),
    _words("month mon mo mm monat mes mois 月"),
    _words("day dd tag día jour 日"),
)
_ANY_PRICE = frozenset[str]().union(*PRICES)
KNOWN = DATE | _ANY_PRICE
_FIELDS = _ANY_PRICE | NOT_PRICES | _words("open high low bid ask pxopen pxhigh pxlow")
_TICKER = re.compile(r"[A-Z][A-Z0-9.-]{0,4}")

_CHANGES = re.compile(
    r"return|rendite|rendement|retorno|change|chg|pnl|pandl|profit|^(log|dly|vw|ew)?ret[dx]?$|^pl$"
)
_UNIT = re.compile(r"\s*[(\[].*|[ _](usd|eur|gbp|chf|jpy|cny)$", re.IGNORECASE)


_SCRIPTS = re.compile(r"[^\x00-\u036f]+|[\x00-\u036f]+")


@lru_cache(maxsize=50_000)
def forms(label: str) -> tuple[str, ...]:
    """What a label may be known as: whole, without its unit or its number, or in either of its two languages."""
    if label.isascii() and label.isalnum():
        return (label.lower(),)
    parts = [label, *_SCRIPTS.findall(label)] if not label.isascii() else [label]
    halves = re.split(r"\s*[/|]\s*| - |(?<=\w) (?=\w+$)", label)
    if len(halves) == 2 and any(
        all(normal(half) in names for half in halves) for names in (DATE, _ANY_PRICE)
    ):
        parts += halves
    bare = [re.sub(r"^\d+[a-z]?\. ", "", _UNIT.sub("", part.strip(" /(_"))) for part in parts]
    return tuple(dict.fromkeys(filter(None, map(normal, parts + bare))))


def is_one_of(label: str, names: frozenset[str]) -> bool:
    return not names.isdisjoint(forms(label))


def price_rank(label: str) -> int | None:
    """0 for an adjusted close, and so on. "Close (USD)" counts as a close, but "Price %" is no price."""
    if "%" in label or not is_one_of(label, _ANY_PRICE):
        return None
    return next((rank for rank, names in enumerate(PRICES) if is_one_of(label, names)), None)


def may_be_whole_fund(label: str, others: Sequence[str]) -> bool:
    """Whether it is a net asset value beside a column that speaks of shares, and none that gives the fund's total."""
    if price_rank(label) != len(PRICES) - 1:
        return False
    text = " ".join(others).casefold()
    has_total = re.search(r"total[ _]?(net[ _]?)?assets|\baum\b|fund[ _]?size", text)
    return not has_total and bool(re.search(r"share|unit|anteil|\bparts?\b|participaci|份|單位|单位", text))


def count_fields(labels: Sequence[str]) -> int:
    """How many of these could name a figure of a series, such as its close or its volume."""
    return sum(is_one_of(label, _FIELDS) for label in labels)


def are_mostly_series(labels: Sequence[str]) -> bool:
    """Whether a header names series, though a few of them, such as NAV or LOW, look like fields."""
    fields = count_fields(labels[:200])
    return len(labels[:200]) - fields > max(fields, 1)


def could_be_ticker(label: str) -> bool:
    return bool(_TICKER.fullmatch(label))


def names_changes(label: str) -> bool:
    word = normal(label).replace("exchange", "").replace("totalreturn", "")
    return bool(_CHANGES.search(word)) and "index" not in word


def is_time(label: str) -> bool:
    return normal(label) in ("time", "hour", "minute")


def is_volume(label: str) -> bool:
    return any(normal(part) in VOLUME for part in (label, *re.split(r"[\W_]+", label)))


def is_other_date(label: str) -> bool:
    """Whether it names a date that a row has besides its own."""
    return bool(
        re.search(
            r"settle|expir|matur|deliver|updat|publi|record|pay|prev|exdiv|exdate|realtime", normal(label)
        )
    )
