import pytest

from mainswatch.ingest.files.encoding import detect_encoding


@pytest.mark.parametrize(
    ("names", "page"),
    [
        ("Školní ulice;Příčná;Průtok [m3/h]", "cp1250"),
        ("Żółć;Łódź Północ;Przepływ", "cp1250"),
        ("Débit réservoir;Fontaine à côté;Allée des Chênes", "cp1252"),
        ("Größe;Süd;Hauptstraße", "cp1252"),
        ("Расход;Водонапорная башня;Насосная станция", "cp1251"),
        ("Дебит;Помпена станция;Училище", "cp1251"),
        ("Витрата;Свердловина;Лікарня", "cp1251"),
        ("Παροχή;Δεξαμενή;Αντλιοστάσιο", "cp1253"),
        ("ΠΑΡΟΧΗ;ΚΕΝΤΡΟ;ΣΧΟΛΕΙΟ", "cp1253"),
    ],
)
def test_a_windows_code_page_is_told_by_its_letters(names, page):
    assert detect_encoding(f"time;{names}\n2026-01-01;1;2;3\n".encode(page)) == page


def test_the_sites_own_names_outweigh_the_letters():
    content = "time;Δεξαμενή\n".encode("cp1253")
    assert detect_encoding(content) == "cp1253"
    assert detect_encoding(content, ["Δεξαμενή".encode("cp1253").decode("cp1251")]) == "cp1251"
