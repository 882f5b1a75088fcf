"""What the name of a column says: its role, and any sex, period or scale."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from ...tidy import COLUMNS
from ..labels import SEXES, age_group, plain

RATES = ("rate", "qx", "px", "lx")  # each gives the death rate; in order of preference
EXPOSURES = ("exposure", "population", "at_risk")
LIFE_TABLE_EXTRAS = ("dx", "Lx", "Tx", "ex")
MEASURES = ("deaths", *EXPOSURES, *RATES, *LIFE_TABLE_EXTRAS)
# The roles that `columns=` can give.
ROLES = [
    *(*COLUMNS, "population", "at_risk", *RATES, "Lx", "Tx", "ex"),
    *("time", "duration", "entry", "event", "censored", "count"),
]

# Whole names, without case or punctuation. Of two in one file, the earlier is preferred.
_TABLE_NAMES = {
    "age": "age ages x agegroup agegrp ageclass ageband singleyearages fiveyearagegroups "
    "tenyearagegroups agelabel exactage attainedage agestart agefrom startage agelower anb alb "
    "alter altersjahre âge edad età eta idade leeftijd alder ålder wiek věk ikä возраст 年齢",
    "width": "width agewidth ageinterval",
    "deaths": "deaths death dx dxt d numberofdeaths deathcount deathcounts ndeaths dths dth "
    "actualdeaths observeddeaths sterbefälle gestorbene décès deces defunciones decessi",
    "exposure": "exposure exposures expos ex ext e personyears py pyrs pyears exposuretorisk "
    "centralexposure risktime timeatrisk exposedtorisk etr population pop midyearpopulation "
    "popn pops populations nx nnx nkx bevölkerung población poblacion popolazione",
    "at_risk": "atrisk nrisk initialexposure initialexposedtorisk",
    "rate": "mx nmx rate deathrate mortalityrate centraldeathrate hazard m mu mux μx asdr rates "
    "cruderate",
    "qx": "qx nqx q qy probdeath deathprob",
    "px": "px npx p probsurv",
    "lx": "lx l ly survivors numberoflives",
    "dx": "numberdying",
    "Lx": "nlx pylived",
    "Tx": "tx totpylived",
    "ex": "lifexp lifeexp lifeexpectancy",
    "unused": "ax nax sx cx rx",
}
_LIFESPAN_NAMES = {
    "time": "t time lifespan lifetime duration ageatdeath survivaltime days exit exitage stop "
    "ageatexit ageexit ageout ageend tstop deathage agedeath longevity survival survtime stime day "
    "weeks week months month hours dayofdeath timetodeath timetoevent",
    "duration": "followup futime followuptime timeinstudy",
    "event": "event e status dead died death observed deathobserved delta fustat outcome fate "
    "vitalstatus deceased deaths ndead nevent events d",
    "censored": "censored censor cens cnsr ncensor lost losses escaped withdrawn withdrawals",
    "entry": "entry entryage ageatentry enter start ageentry agein tstart startage agestart t0 "
    "entrytime baselineage ageatbaseline ltrunc lefttrunc lefttruncation",
    "count": "count n frequency freq weight",
    "at_risk": "atrisk nrisk alive nalive survivors surviving living",
}
FAMILIAR_KEYS = {name: name for name in ("country", "region", "sex", "year", "cohort", "group")}
FAMILIAR_KEYS |= {"gender": "sex", "popname": "population", "calendaryear": "year"}
FAMILIAR_KEYS |= {"birthyear": "cohort"}
# Columns among lifespans that are plainly groups, though they keep their own names as keys.
GROUPS = {"treatment", "treated", "treat", "trt", "arm", "strain", "genotype", "diet", "line"}
GROUPS |= {"condition", "species", "male", "female", "smoker", "exposed", "mutant"}
WEIGHTS = re.compile(r"weight|wgt|freq|\bcounts?\b|^(wt?s?|n(um\w*|obs)?)$", re.I)
TRIANGLES = ("triangle", "lexis", "lexistriangle", "upper")
# What can be left out without a warning.
REMARKS = {"note", "notes", "remark", "remarks", "comment", "comments", "openinterval"}
REMARKS |= {"id", "rownames"}

# Phrases within longer names, where the first that fits decides.
_TABLE_PHRASES = {
    "ex": r"expectancy|expectation of life|life (remaining|exp\b)|lebenserwartung"
    r"|esp[eé]ran[cçz][ea]|speranza|expectativa|levensverwachting",
    "Tx": r"(lived|years) (above|after|beyond)|total .*years lived",
    "Lx": r"years lived|stationary population|average number alive|durchlebte|estacionaria",
    "px": r"(probability|chance) of surviv|surv(ival)? prob|überlebenswahr",
    "qx": r"probabili[td]|chance of d|sterbewahr|quotient|sterftekans|\bprob\b.* d(ea|y)"
    r"|(death|dying|mort\w*) prob\b|ri(sk|esgo) (of|de) (death|dying|muerte)",
    "rate": r"\brates?\b|force of mortality|\bhazard|\b(taux|tasa|sterberate|sterbeziffer)\b",
    "at_risk": r"initial expos|(number|no|n) at risk|(alive|risk) at (the )?(start|beginning)",
    "lx": r"surviv(or|ing|ant)|\balive\b|\bliving\b|number of lives|überlebende|supervivientes",
    "dx": r"\bdying\b",
    "population": r"(popul|\bpop\b|bevölk).*(\bjan|\bdec\b|december)|\bjan\w* .*pop",
    "exposure": r"expos|person (year|month|week|day)s|\b(pop(ulation)?|bevölkerung|población)\b",
    "deaths": r"\b(deaths?|dths|d[eé]c[eè]s|decessi|defunciones|óbitos|sterbefälle|gestorbene)\b",
    "age": r"^(exact |attained |completed |single |vollendetes )?"
    r"(ages?|alter|âges?|edad|idades?)\b(?! (at|of|id|au)\b)",
}
_LIFESPAN_PHRASES = {
    "entry": r"\b(entry|enrol+ment)\b(?! (cohort|group|year))",
    "duration": r"follow ?up",
    "time": r"life ?span|longevity|survival time|\bexit\b|age at (death|last)|time to|days lived",
    "censored": r"\bcensored\b",
    "event": r"\b(dead|died|deaths)\b",
}
# Symbols such as nqx, D(x) and l[x], and the role for each letter.
_SYMBOL = re.compile(
    r"(?<![^\W_])[n\d]?([qmMlLdDeETp])[ _]?(?:\( ?[xX] ?(?:[,;] ?[nN])?\)|\[x\]|[xX])"
    r"(?![^\W_]|-\w)"
)
_SYMBOLS = {"q": "qx", "m": "rate", "l": "lx", "d": "deaths", "e": "exposure", "t": "Tx", "p": "px"}
# What is computed from a measure is not the measure.
_DERIVED = re.compile(
    r"\b(expected|fitted|predicted|lower|upper|se|ci|cumulative|cum|log|ln|ratio|share|change"
    r"|improvement|error|margin|variance|flag|code|id|type|cause|date|(year|month|place) of"
    r"|standardi[sz]ed|adjusted|teóricas)\b"
)
_FILLERS = re.compile(
    r"\b(number|num|no|of|the|in|for|years?|both|sexes?|obs|observed|mid|mean|average|resident)\b"
)

_SEX_WORDS = {word: sex for word, sex in SEXES.items() if len(word) > 1} | {
    **dict.fromkeys(["männlich", "männer", "hommes", "hombres", "maschi", "män", "mannen"], "male"),
    **dict.fromkeys(["weiblich", "frauen", "femmes", "mujeres", "femmine", "kvinnor"], "female"),
    **dict.fromkeys(["masculin", "maschio", "homens", "mænd", "menn"], "male"),
    **dict.fromkeys(["féminin", "fem", "mulheres", "vrouwen", "kvinder", "kvinner"], "female"),
    **dict.fromkeys(["tot", "unisex", "insgesamt", "ensemble", "combined"], "total"),
}
# Letters for the sexes, in English, German and French.
_SEX_LETTERS = [
    {"m": "male", "f": "female", "t": "total"},
    {"m": "male", "w": "female"},
    {"h": "male", "f": "female"},
]
_LETTER = re.compile(r"(?<![^\W_])[mfthw](?![^\W_]|\(x)", re.I)
_COHORT = re.compile(r"cohort|kohorte|year of birth|birth year|\bborn in\b|generation", re.I)
AGE_PREFIX = re.compile(r"^(x|a|age)[_.]?(?=\d)", re.I)  # R and pandas write X65 and age_65
# A year; a run of years, as 2017-19; or 1959+ and 1959-, around a change of territory.
_PERIOD = re.compile(
    r"(?<![\d.,])((?:1[5-9]|2[01])\d\d)(?:\.0| ?(?:[-/._]|to) ?(\d{4}|\d\d)|([-+])$)?(?![\d,])"
)
# The scale of a rate: "per 1000", "‰" or "1000 qx".
_PER = re.compile(
    r"(?:\bper|\bpour|\bje|\bpor|[x×*/]) ?(10{2,6}|100k|mille|mil|thousand|cent)\b"
    r"|(‰|%|percent|promille)|^(10{2,5}) ?[*x×]? ?n?[qm]"
)
_PER_WORDS = {"100k": 1e5, "cent": 100, "%": 100, "percent": 100}
_MULTIPLES = {
    "thousands": (r"\b(thousands|tausend|milliers)\b|\(['’]?000s?\)|\b(in |x ?)1000s?\b", 1e3),
    "millions": (r"\bmillions\b", 1e6),
}
IN_A_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}


class Rank(IntEnum):
    """How a column came by its role. Of two with one role, the lower rank is used.

    A whole name adds its place in the role's list to `EXACT` or `LABELLED`.
    """

    NAMED = -1  # by the user
    EXACT = 0  # the whole name is a known one, as "Deaths"; or the table's layout leaves no doubt
    LABELLED = 100  # so it is but for a sex, a period or filler words: "Deaths, men, 2019"
    PHRASE = 200  # it has a known phrase or symbol: "Probability of dying"
    LOOSE_PHRASE = 300  # beside words that may change its meaning: "Infant deaths"
    BY_NUMBERS = 400  # the name says nothing, and the values suggest the role
    UNKNOWN = 999


@dataclass(frozen=True)
class Name:
    """The reading of one cell of a header."""

    text: str
    role: str | None = None
    rank: int = Rank.UNKNOWN
    letter: str = ""  # of a symbol such as Dx or e(x), whose case can matter
    sex: str | None = None
    period: str | None = None
    rest: str = ""  # the words that nothing else explains

    @property
    def is_exact(self) -> bool:
        return self.rank < Rank.LABELLED

    @property
    def bare_name(self) -> str:
        return bare_name(self.text)


@lru_cache(maxsize=10_000)
def bare_name(name: str) -> str:
    """'Person-years (total)' and 'PERSON_YEARS' are the same name."""
    return re.sub(r"[\W_]+", "", re.sub(r"\((?!x\)).*\)|\[.*\]", "", plain(name)))


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", plain(_spaced(text)))


def _ungrouped(text: str) -> str:
    """With 100,000 as 100000."""
    return re.sub(r"(?<=\d)[,. ](?=000)", "", plain(text).replace("_", " "))


def per_in(text: str) -> float | None:
    """The number of people to whom a rate refers, as in "per 1,000" or "1000 qx"."""
    if not (match := _PER.search(_ungrouped(text))):
        return None
    found = match[match.lastindex or 0]
    return float(found) if found.isdigit() else _PER_WORDS.get(found, 1000)


def multiple_in(text: str) -> tuple[str, float] | None:
    """The unit of a count, as in "Population (thousands)", and its size."""
    units = _MULTIPLES.items()
    return next(((word, n) for word, (said, n) in units if re.search(said, _ungrouped(text))), None)


def time_unit_in(text: str) -> str | None:
    singulars = (word.rstrip("s") for word in words_of(text))
    return next((word for word in singulars if word in IN_A_YEAR), None)


def sex_in(text: str) -> str | None:
    """The one sex that a text names. "Total" gives way, as it is also an ordinary word."""
    sexes = {_SEX_WORDS[word] for word in words_of(text) if word in _SEX_WORDS}
    sexes = sexes - {"total"} or sexes
    return sexes.pop() if len(sexes) == 1 else None


def with_sexes_spelt(header: dict[int, list[str]]) -> dict[int, list[str]]:
    """M is a sex only beside F; and beside qy, actuaries mean men by qx."""
    text = " ".join(cell for cells in header.values() for cell in cells)
    found = {letter.lower() for letter in _LETTER.findall(text)}
    letters = next((each for each in _SEX_LETTERS if set(each) - {"t"} <= found), {})
    has_qy = re.search(r"\b[ql]y\b", text)

    def spelt(cell: str) -> str:
        cell = _LETTER.sub(lambda match: letters.get(match[0].lower(), match[0]), cell)
        if has_qy:
            cell = re.sub(r"\b([ql])x\b", r"\1x male", cell)
            cell = re.sub(r"\b([ql])y\b", r"\1x female", cell)
        return cell

    return {position: list(map(spelt, cells)) for position, cells in header.items()}


def period_key(heading: str) -> str:
    """The name of the key for the years under this heading."""
    return "cohort" if _COHORT.search(heading) else "year"


def period_in(text: str) -> str | None:
    """The one year or run of years that a text names, as 2019, 2017-2019 or 1959+."""
    periods = set()
    for first, last, territory in _PERIOD.findall(plain(text)):
        if last and int(last := first[: 4 - len(last)] + last) < int(first):  # as in 1999/01
            last = str(int(last) + 100)
        periods.add(f"{first}-{last}" if last else first + territory)
    return periods.pop() if len(periods) == 1 else None


@lru_cache(maxsize=10_000)
def is_period(text: str) -> bool:
    return bool(_PERIOD.fullmatch(plain(text)))


def is_sex_or_period(text: str) -> bool:
    """Whether a text is a sex or a period, and nothing else."""
    name = table_name(text)
    return bool(name.sex or name.period) and not name.role and not name.rest


@lru_cache(maxsize=10_000)
def age_in(text: str) -> tuple[float, float] | None:
    """The first age and the width of the age group that heads a column."""
    group = age_group(AGE_PREFIX.sub("", plain(text)))
    return group if group and not is_period(text.lstrip("X")) else None


@lru_cache(maxsize=10_000)
def table_name(text: str) -> Name:
    """A name in a table by age, where a symbol such as qx outweighs the words around it."""
    name = _read(text, _TABLE_NAMES, _TABLE_PHRASES)
    symbol = _SYMBOL.search(text)
    letter = symbol[1] if symbol else text if len(text) == 1 and text in "qmlLdDeET" else ""
    if not letter or name.role == "unused" or (name.role in ("ex", "dx") and letter in "eEdD"):
        return name
    is_whole = name.rank < Rank.PHRASE
    rest = name.rest if is_whole or not name.role else ""
    rest = re.sub(rf"\b(n ?)?{letter.lower()} ?x\b", "", rest).strip()
    role = _SYMBOLS[letter.lower()]
    as_symbol = Rank.LOOSE_PHRASE if rest else Rank.PHRASE
    rank = name.rank if name.role == role and is_whole else as_symbol
    return replace(name, role=role, rank=rank, letter=letter, rest=rest)


@lru_cache(maxsize=10_000)
def lifespan_name(text: str) -> Name:
    """A name in a list of individuals, or of their deaths by day."""
    return _read(text, _LIFESPAN_NAMES, _LIFESPAN_PHRASES)


def _read(text: str, whole_names: dict[str, str], phrases: dict[str, str]) -> Name:
    """Look for a known name as it stands, then without its labels, and then for a phrase."""
    unscaled = _PER.sub(lambda m: m[0][-1] if m[3] else " ", _ungrouped(_spaced(text)))
    words = [word for word in words_of(_PERIOD.sub(" ", unscaled)) if word not in _SEX_WORDS]
    sentence, period = " ".join(words), period_in(text)
    kept = _FILLERS.sub("", sentence).split()
    if period and kept in (["x"], ["y"]):  # R puts an X before a number
        kept = []
    name = Name(text, sex=sex_in(text), period=period, rest=" ".join(kept))
    in_brackets = words_of(" ".join(re.findall(r"\((?!x\))(.*)\)", text)))
    remark = " ".join(word for word in kept if word in in_brackets)
    for rank, whole, rest, is_derived in (
        (Rank.EXACT, bare_name(text), remark, _DERIVED.search(remark)),
        (Rank.LABELLED, "".join(kept), "", _DERIVED.search(sentence)),
    ):
        for role, names in whole_names.items():
            if whole in names.split() and not is_derived:
                return replace(name, role=role, rank=rank + names.split().index(whole), rest=rest)
    for role, pattern in phrases.items():
        if match := re.search(pattern, sentence):
            if _DERIVED.search(sentence) and role != "ex":
                return replace(name, role="unused" if "unused" in whole_names else None)
            rest = " ".join(word for word in kept if word not in match[0] and match[0] not in word)
            is_loose = role in ("deaths", "exposure", "time", "event") and rest
            rank = Rank.LOOSE_PHRASE if is_loose else Rank.PHRASE
            return replace(name, role=role, rank=rank, rest=rest)
    return name


def _spaced(text: str) -> str:
    """PopMale and POPMALE as two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=[a-z]{2})(?<!fe)(?=(fe)?males?$))", " ", text)
