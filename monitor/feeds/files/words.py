# ruff: noqa: RUF001
"""What vendors call their columns, in several languages. Names are compared in `normal` form."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=50_000)
def normal(text: str) -> str:
    """Lower case, without accents, punctuation or spaces."""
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

# In order of preference.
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
        price prc dlyprc nav level indexlevel indexvalue value obsvalue rate mid midprice pxmid spot kurs cours prix
        precio preço prezzo koers cena fiyat wert valor valeur valore цена курс 价格 单位净值 基準価額
    """),
)
BID_ASK_MIDPOINT = _words("prc dlyprc")  # CRSP writes a quote's midpoint as a negative price
VOLUME = _words("volume vol tickvol tickvolume pxvolume volumen wolumen umsatz объем 成交量 出来高 거래량")
NOT_PRICES = VOLUME | _words("openinterest turnover dividends")
SYMBOL = _words(
    "symbol ticker ric isin cusip sedol permno instrument security code tscode asset name series key id"
)
YEAR_MONTH_DAY = _words("year jahr año année"), _words("month monat mes mois"), _words("day tag día jour")
KNOWN = DATE.union(*PRICES)

_CHANGES = re.compile(
    r"return|rendite|rendement|retorno|change|chg|pnl|pandl|profit|^(log|dly|vw|ew)?ret[dx]?$|^pl$"
)
_UNIT = re.compile(r"\s*[(\[].*|[ _](usd|eur|gbp|chf|jpy|cny)$", re.IGNORECASE)


def price_rank(label: str) -> int | None:
    """0 for an adjusted close, and so on. "Close (USD)" counts as a close, but "Price %" is no price."""
    if "%" in label:
        return None
    forms = normal(label), normal(_UNIT.sub("", label))
    return next((rank for form in forms for rank, names in enumerate(PRICES) if form in names), None)


def names_changes(label: str) -> bool:
    word = normal(label).replace("exchange", "").replace("totalreturn", "")
    return bool(_CHANGES.search(word)) and "index" not in word


def is_volume(label: str) -> bool:
    return any(normal(part) in VOLUME for part in (label, *re.split(r"[\W_]+", label)))


def is_other_date(label: str) -> bool:
    """Whether it names a date that a row has besides its own."""
    return bool(
        re.search(
            r"settle|expir|matur|deliver|updat|publi|record|pay|prev|exdiv|exdate|realtime", normal(label)
        )
    )
