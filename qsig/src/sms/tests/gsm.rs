use super::*;
use crate::sms::gsm::{Direction, Relay, RelayBody, RelayCause, Report, Tpdu};

pub(crate) fn submit(validity: Option<Validity>, content: Content) -> Tpdu {
    Tpdu::Submit(Submit {
        reference: 200,
        protocol_id: ProtocolId::REPLACE_1,
        validity,
        status_report_request: true,
        reject_duplicates: true,
        ..Submit::new(Address::default(), address("+447700900123"), content)
    })
}

pub(crate) fn deliver(originator: Address, content: Content) -> Tpdu {
    let submit = Submit { reply_path: true, ..Submit::new(originator, Address::default(), content) };
    Tpdu::Deliver(Deliver { more_messages: true, ..Deliver::new(submit, time("20310515150426-0530")) })
}

pub(crate) fn status_report() -> Tpdu {
    Tpdu::StatusReport(StatusReport {
        reference: 9,
        time_stamp: time("20310515150426Z"),
        discharge_time: time("20310516010203+0100"),
        recipient: address("20011"),
        status: Status::EXPIRED,
        from_command: true,
        protocol_id: Some(ProtocolId::TYPE_0),
        content: Some("late".into()),
        ..StatusReport::default()
    })
}

pub(crate) fn command() -> Tpdu {
    let command = Command::new(CommandType::DELETE, address("2001"), 77);
    Tpdu::Command(Command { reference: 78, status_report_request: true, data: vec![1, 2], ..command })
}

pub(crate) fn relayed(tpdu: &Tpdu) -> Relay {
    Relay { direction: tpdu.direction(), reference: 5, body: RelayBody::Data(address("7000"), tpdu.encode().unwrap()) }
}

fn samples() -> Vec<Tpdu> {
    let enhanced = |period| Some(Validity::Enhanced { single_shot: true, period });
    let mut samples = vec![status_report(), command()];
    for validity in [
        None,
        Some(Validity::Relative(167)),
        Some(Validity::Absolute(time("20310825122100+0200"))),
        enhanced(None),
        enhanced(Some(Period::Seconds(30))),
        enhanced(Some(Period::SemiOctets([0x10, 0x03, 0x00]))),
    ] {
        samples.push(submit(validity, "Tür 1 €".into()));
    }
    // Every number of fill bits, and every length of name.
    for length in 1..=11 {
        let content = Content { headers: vec![Header::Generic(0x70, vec![7; length])], ..Content::from("@fill@") };
        samples.push(deliver(Address::new(Address::ALPHANUMERIC, 0, &"Nurse Call!"[..length]).unwrap(), content));
    }
    samples
}

#[test]
fn tpdus_come_back_from_the_relay_layer() {
    for tpdu in samples() {
        let relay = relayed(&tpdu);
        assert_eq!(Relay::decode(&relay.encode().unwrap()), Ok(relay));
        assert_eq!(Tpdu::decode(&tpdu.encode().unwrap(), tpdu.direction()), Ok(tpdu));
    }
}

#[test]
fn a_submit_has_the_octets_of_the_standard() {
    let octets = submit(Some(Validity::Relative(170)), "hellohello".into()).encode().unwrap();
    assert_eq!(hex::encode(octets), "35c80c914477000910324100aa0ae8329bfd4697d9ec37");
}

#[test]
fn reports_and_their_relay_messages() {
    let refusal = Report::new(Some(FailureCause::SC_BUSY), Some(time("20310515150426Z")));
    assert_eq!(hex::encode(refusal.encode().unwrap()), "01c00013505151406200");
    assert_eq!(Report::decode(&refusal.encode().unwrap(), Direction::ToTerminal, true), Ok(refusal));
    // A phase 2 terminal's report ends after the cause.
    let full = Report::new(Some(FailureCause::MEMORY_FULL), None);
    assert_eq!(Report::decode(&[0, 211], Direction::ToCentre, true), Ok(full));
    for (octets, body) in [
        ("0207", RelayBody::Ack(None)),
        ("020741020000", RelayBody::Ack(Some(vec![0, 0]))),
        ("04070116", RelayBody::Error(RelayCause::MEMORY_FULL, None)),
        ("0607", RelayBody::MemoryAvailable),
    ] {
        let relay = Relay { direction: Direction::ToCentre, reference: 7, body };
        assert_eq!(hex::encode(relay.encode().unwrap()), octets);
        assert_eq!(Relay::decode(&hex::decode(octets).unwrap()), Ok(relay));
    }
}

#[test]
fn bad_tpdus_name_their_fault() {
    let error = |octets| Tpdu::decode(&hex::decode(octets).unwrap(), Direction::ToCentre).unwrap_err();
    assert_eq!(error("00"), Error::MessageType(0));
    assert_eq!(error("01070481"), Error::Truncated("address"));
    assert_eq!(error("0107048102100000a1"), Error::TooLong("user data"));
    assert_eq!(error("4107048102100004020500"), Error::Truncated("user data header"));
    assert_eq!(error("09070481021000000700000000000000").cause(), FailureCause::VALIDITY_FORMAT_UNSUPPORTED);
    assert_eq!(submit(None, "a".repeat(161).as_str().into()).encode(), Err(Error::TooLong("user data")));
}

#[test]
fn damaged_tpdus_are_refused_or_read_stably() {
    let mut rng = fastrand::Rng::with_seed(340);
    for tpdu in samples() {
        for _ in 0..500 {
            let mut octets = relayed(&tpdu).encode().unwrap();
            let at = rng.usize(..octets.len());
            octets[at] = rng.u8(..);
            let Ok(Relay { direction, body: RelayBody::Data(_, octets), .. }) = Relay::decode(&octets) else {
                continue;
            };
            if let Ok(read) = Tpdu::decode(&octets, direction) {
                assert_eq!(Tpdu::decode(&read.encode().unwrap(), direction), Ok(read));
            }
        }
    }
}
