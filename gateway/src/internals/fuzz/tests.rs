//! That the targets still reach what they are meant to. A case that they find is kept beside the code that it mends.

use qsigd_qsig::{
    facility::{Apdu, Header},
    sms::{Packing, Request, Submit},
};

use super::{engine, engine::TRUNKS, files, services::services};

#[test]
fn a_call_is_answered_over_every_pair_of_trunks() {
    for pair in 0..(TRUNKS.len() * TRUNKS.len()) as u8 {
        assert_eq!(engine(&[&[pair][..], b"c\0"].concat()), 1, "{pair:#o}");
    }
}

#[test]
fn the_gateway_with_services_takes_a_connection() {
    let submit = Request::Submit(Submit::new("2001".parse().unwrap(), "3002".parse().unwrap(), "Hi"));
    let contents = Header::END_TO_END.encode(&[Apdu::Invoke(submit.to_invoke(1, Packing::Ia5).unwrap())]).unwrap();
    assert!(services(&[b"f\0", &contents[..]].concat()) > 0);
}

#[test]
fn the_configuration_of_the_smpp_account_is_valid() {
    files(b"s");
}
