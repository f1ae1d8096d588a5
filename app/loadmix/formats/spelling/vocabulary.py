"""What column names mean, in the languages of the usual exports."""

import re
import unicodedata
from functools import lru_cache

from loadmix.formats.spelling.formulas import unguard


def fold(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(part for part in parts if not unicodedata.combining(part))


def _set(text: str) -> frozenset[str]:
    return frozenset(fold(word).replace("_", " ") for word in text.split())


# Words that count wherever they stand in a name.
TIME = _set(
    "time timestamp datetime date dates day ds dt utc mtu epoch start heure heures horodate "
    "horodatage jour datum zeit zeitstempel uhrzeit fecha hora data ora tijd czas doba dato tid "
    "aika 日付 年月日 月日 日時 時刻"
)
START = _set("start starting begin beginning from von anfang beginn debut inicio inizio van od 自")
END = _set("end ending ended to until bis ende fin fine tot he 至")
ISSUE = _set(
    "issue issued created creation published publish publication run origin updated modified "
    "cutoff made exported update changed lastchanged evaluated generated belief downloaded "
    "printed retrieved creado descargado generado erstellt publikacji 更新 ファイル更新日"
)
HOUR = _set(
    "hour hours hr he h heure heures stunde hora ora uur godz godzina hodina timme tunti 時 時刻"
)
PERIOD = HOUR | _set(
    "period periode periodo sp slot interval block ptu isp quarter halfhour hh periodid okres "
    "時間コマ コマ"
)
FORECAST = _set(
    "forecast forecasts forecasted fc fcst prediction predicted pred ahead prevision previsions "
    "prevista previsto previsione prognose prognostiziert prognostizierte voorspelling prognoza "
    "prognos pronostico previsao"
)
ACTUAL = _set(
    "observed observation observations actual actuals measured metered realised realized outturn "
    "observe observee realise realisee mesure mesuree gemessen realisiert rzeczywiste wykonanie"
)
EXCEEDANCE = _set("poe exceedance exceedence")
LEVEL = EXCEEDANCE | _set(
    "quantile quantiles quantil percentile level q tau probability probabilite prob cdf"
)
TOTAL = _set(
    "total totals totaux totale totaal sum somme summe suma gesamt mean average avg moyenne "
    "mittelwert media min minimum max maximum count"
)

# Whole names.
OBSERVED = _set("observed observation observations obs actual actuals y y_true truth target")
LOAD = _set(
    "load total_load demand consumption consommation conso charge last netzlast gesamt_netzlast "
    "verbrauch demanda consumo real ist 実績 当日実績 需要 エリア需要"
)
SITE = _set("site")
EXPERT = _set("expert expert_name experts")
LABEL = EXPERT | _set(
    "model model_name modele modell forecaster rule method source provider vendor name variable "
    "series"
)
VALUE = _set(
    "value values valeur wert valor valore waarde forecast prediction prevision quantity "
    "event_value"
)
UNIT = _set("unit units uom unite einheit unidad unita eenheid")
INDEX = _set("index id row no n unnamed_0 x") | {""}
YEAR, MONTH = _set("year annee jahr ano anno jaar"), _set("month mois monat mes mese maand")
DAY = _set("day jour tag dia giorno dag")
MINUTE = _set("minute minutes")
CALENDAR = YEAR | MONTH | DAY | MINUTE | PERIOD | _set("settlement_period weekday week hour_ending")
BESIDE_CALENDAR = _set(
    "settlement trading delivery market operating opr forecast local utc est of the in time half "
    "num number start starting beginning end ending"
)
IDENTIFIER = _set(
    "id index idx version revision rev code number num no nr seq sequence position flag type group "
    "status quality"
)
HORIZON = _set("horizon lead step")
NEVER_VALUES = _set("latitude longitude lat lon lng pos percentage percent dayofweek dayofyear")
SUMMER_TIME = _set("dst summer summertime daylight repeated duplicate sommerzeit zomertijd")
LOCAL = _set("local locale lokal lokale ortszeit")

# Names of the time at which a forecast was made.
MADE = re.compile(
    r"\b(issue[ds]?|issuance|publi(sh|ca|ka)\w*|posted|released?|creat(ed|ion)\w*|run|runtime"
    r"|origin|made|generated|evaluated|calculated|execution|cut ?off|vintage|init|initiali\w+"
    r"|as ?of|(ref|reference|base|analysis|belief) ?(date)?(time|date)|available|received|sent"
    r"|(forecast|forecasted|predicted) (at|on)|(issue|run)(date|time)\w*|emis\w*|erstell\w+"
    r"|ausgabe\w*|veroffentlich\w+|aangemaakt)\b"
)
# These count only where no name is plainer: a row may be changed long after it was forecast.
CHANGED = re.compile(r"\b(updated?|modified|exported|(last)?changed|更新|ファイル更新日)\b")
ZONE_LABEL = re.compile(
    r"(?<![a-z])(?:tz|time[ _-]?zone|fuseau|zeitzone|huso|zona horaria"
    r"|(?:utc|gmt)[ _]?offset|offset[ _]utc)(?-i:(?![a-z]))",
    re.IGNORECASE,
)


_JOINTS = re.compile(
    r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=[A-Z])(?=[A-Z][a-z])"
    r"|(?i:(?<=interval)(?=start|end)|(?<=start)(?=time|date)|(?:(?<=\bend)|(?<=lend))(?=time|date|ing))"
)


def key(name: str) -> str:
    """A name without case, accents or punctuation."""
    return " ".join(re.findall(r"[^\W_]+", fold(name[:300])))


def has(name: str, words: frozenset[str]) -> bool:
    """Whether any of some words is in a name, which may be in camel case."""
    return not words.isdisjoint(_words(name[:300]))


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    return (*key(name).split(), *spaced(name).split())


def spaced(name: str) -> str:
    """As `key`, with the words of camel case or of INTERVALENDTIME set apart."""
    return key(_JOINTS.sub(" ", name[:300]))


def zone_label_rank(label: str) -> int:
    """Of several statements of a zone, the lowest rank is the one that the times are written in.

    A zone says more than an offset, except that Open-Meteo names a zone and then keeps to one
    offset all year. NSRDB gives the site's local zone after that of the times.
    """
    if key(label) == "utc offset seconds":
        return 0
    return 2 if has(label, LOCAL | {"offset", "abbreviation"}) else 1


def names_issue_time(name: str) -> bool:
    return MADE.search(spaced(name)) is not None


def names_observed(name: str) -> bool:
    return key(name) in OBSERVED or (has(name, ACTUAL) and not has(name, FORECAST))


def clean_name(cell: str) -> str:
    """A name as its author meant it: one line, composed accents, no guard against formulas."""
    name = unicodedata.normalize("NFC", cell.strip())
    if (guarded := unguard(name)) != name:
        return guarded
    name = re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b]", "", name)
    return " ".join(name.split()) if re.search(r"[^\S ]", name) else name.strip()
