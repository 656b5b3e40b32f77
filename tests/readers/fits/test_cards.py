"""Header cards that go beyond one keyword and one value in 80 columns."""

from astropy.io import fits

from weakfield_cli.readers.fits.cards import Cards


def test_long_strings_and_long_keywords():
    story = "a string that goes on " * 8 + "and ends"
    header = fits.Header({"OBJECT": story, "HIERARCH ESO DET GAIN": 2.5, "NEXT": "Sun"})
    header["HISTORY"] = "GAIN = 7"
    cards = Cards.parse(header.tostring())
    assert list(cards) == ["OBJECT", "ESO DET GAIN", "NEXT"]
    assert (cards.text("OBJECT"), cards.number("ESO DET GAIN"), cards.text("NEXT")) == (story, 2.5, "Sun")


def test_a_stray_continuation_spoils_no_number():
    cards = Cards.parse("CRVAL3  = 5250.2".ljust(80) + "CONTINUE  'lost'".ljust(80))
    assert cards.needed("CRVAL3") == 5250.2
