use super::*;
use crate::facility::{Asn1, Facility};

fn received(contents: &str) -> (Party, Name) {
    let contents = hex::decode(contents.replace(' ', "")).unwrap();
    let Some(Ok(Apdu::Invoke(invoke))) = Facility::parse(&contents).unwrap().apdus().next() else { panic!() };
    read(&invoke).unwrap().unwrap()
}

fn text(name: &str) -> Option<String> {
    Name::from_ber(&hex::decode(name.replace(' ', "")).unwrap()).unwrap().text()
}

#[test]
fn sends_the_plain_form_for_the_end_pinx_to_discard() {
    let contents = Party::Connected.facility(7, &Name::allowed("Zoë"));
    assert_eq!(hex::encode(contents), "9faa068001008201008b0100a10b02010702010280035a6feb");
}

#[test]
fn reads_every_form() {
    for (form, contents) in [
        ("plain", "9f aa06800100820100 8b0100 a10b 020101 020100 8003416e6e"),
        ("no NFE", "9f a10b 020101 020100 8003416e6e"),
        ("wrapped", "9f a10d 020101 020100 3005 8003416e6e"),
        ("wrapped, with an extension", "9f a116 020101 020100 300e 8003416e6e a507 06032b0c02 0500"),
        ("old profile and OID", "91 aa06800100820100 a10e 020101 06042b0c0900 8003416e6e"),
        ("with a set", "9f a110 020101 020100 a108 0403416e6e 020101"),
        ("set left out", "9f a10d 020101 020100 a105 0403416e6e"),
        ("padded", "9f a10f 020101 020100 8007416e6e20200078 0000"),
        ("indefinite", "9f a180 020101 020100 3080 8003416e6e 0000 0000"),
    ] {
        let (party, name) = received(contents);
        assert_eq!(
            (party, name.text().as_deref(), name.is_restricted()),
            (Party::Calling, Some("Ann"), false),
            "{form}"
        );
    }
}

#[test]
fn tells_the_parties_and_presentations_apart() {
    assert_eq!(received("9f a10b 020101 020101 8203416e6e"), (Party::Called, Name::restricted("Ann")));
    assert_eq!(received("9f a108 020101 020102 8700"), (Party::Connected, Name::restricted("")));
    assert_eq!(received("9f a108 020101 020103 8400"), (Party::Busy, Name::allowed(" ")));
    assert_eq!(text("8000"), None);
}

#[test]
fn character_sets_both_ways() {
    for (set, name, octets) in [
        (CharacterSet::LATIN_2, "Łódź", "a3f364bc"),
        (CharacterSet::LATIN_3, "Ħaż", "a161bf"),
        (CharacterSet::LATIN_4, "Rīga", "52ef6761"),
        (CharacterSet::CYRILLIC, "Иван", "b8d2d0dd"),
        (CharacterSet::GREEK, "Ζωή", "c6f9de"),
        (CharacterSet::BMP, "A山", "00415c71"),
        (CharacterSet::UTF_8, "A山", "41e5b1b1"),
    ] {
        let length = octets.len() / 2;
        let encoded = format!("a1{:02x}04{length:02x}{octets}0201{:02x}", length + 5, set.0);
        assert_eq!(hex::encode(Name::new(name, false, set).to_ber()), encoded);
        assert_eq!(text(&encoded).as_deref(), Some(name));
    }
    assert_eq!(Name::new("Łódź", false, CharacterSet::LATIN_1).text().as_deref(), Some("?ód?"));
}

#[test]
fn unannounced_utf_8_is_recognised() {
    assert_eq!(text("8004 5a6fc3ab").as_deref(), Some("Zoë"));
    assert_eq!(text("8003 5a6feb").as_deref(), Some("Zoë"));
}

#[test]
fn long_names_are_cut_between_characters() {
    assert_eq!(Name::allowed(&"山".repeat(30)).text(), Some("山".repeat(16)));
    assert_eq!(text(&format!("803c{}", "41".repeat(60))), Some("A".repeat(50)));
}

#[test]
fn a_name_stays_on_one_line() {
    assert_eq!(text("8006 410d0a563a42").as_deref(), Some("A  V:B"));
}
