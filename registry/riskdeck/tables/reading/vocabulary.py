"""Usual headings in other European languages, by their English one. Accents and case do not count."""

import unicodedata

from riskdeck.tables.reading.names import loose

_WORDS = {
    "close": "schluss schlusskurs dernier cloture chiusura cierre ultimo fechamento fecho slot slotkoers "
    "zamkniecie sluttkurs slutkurs stangningskurs lukkekurs zaviraci paatoskurssi close/last px_last",
    "price": "kurs preis cours prix prezzo precio preco koers cena pris hinta",
    "year": "jahr annee anno ano jaar rok ar aar vuosi period periode calendaryear",
    "age": "alter eta edad idade leeftijd wiek alder vek ika agegroup altersgruppe",
    "deaths": "gestorbene sterbefalle todesfalle deces morti decessi defunciones muertes obitos overledenen "
    "sterfte zgony dode doda dodsfall zemreli kuolleet",
    "exposure": "population bevolkerung exposition esposti popolazione poblacion expuestos populacao "
    "bevolking ludnosc befolkning folkemengde personyears",
    "obligors": "kreditnehmer schuldner bestand emprunteurs debiteurs debitori prestatarios deudores "
    "devedores kredietnemers kredytobiorcy lantakere lantagare unternehmen entreprises imprese "
    "empresas bedrijven",
    "default": "ausfall ausgefallen defaut insolvenza impago incumplimiento incumprimento "
    "wanbetaling mislighold",
    "rating": "bonitat notation calificacion ocena",
    "strike": "basispreis ausubungspreis prixd'exercice prezzodiesercizio preciodeejercicio uitoefenprijs",
    "expiry": "verfall verfallstag falligkeit echeance scadenza vencimiento vencimento expiratie forfall",
    "bid": "geld geldkurs achat denaro compra bied kupno",
    "ask": "brief briefkurs vente lettera venta laat sprzedaz",
}


def folded(heading: str) -> str:
    letters = unicodedata.normalize("NFKD", loose(heading).translate(str.maketrans("łøß", "los")))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def translations(headings: tuple[str, ...]) -> list[str]:
    return [folded(word) for heading in headings for word in _WORDS.get(heading, "").split()]
