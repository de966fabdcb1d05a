//! The roaming scenes: a SIP handset with a key moves between two Visitors.

use std::net::{Ipv4Addr, SocketAddr};

use anyhow::{Context, ensure};
use qsigd_crypto::terminal::{AlgorithmId, HmacSha256, Key, random};

use super::{Stage, calls::dial};
use crate::{
    call::Event,
    engine::Node,
    number::Number,
    services::{
        mobility::{self, Question},
        registrar::handset::{Handset, Secret},
    },
    sim::Blueprint,
    users::Change,
};

const USER: &str = "2001";
const COLUMNS: [&str; 4] = ["handset", "east", "west", "home"];

const MAP: &str = "
Roaming. User 2001 belongs to a Home, which also holds their key. Their SIP handset is heard by two Visitors.

   handset --sip-- west (7510) --sip-q-- home (7500)
      `------sip-- east (7520) --sip-q----'";

pub fn configure(blueprint: &mut Blueprint) -> anyhow::Result<()> {
    const TRUSTED: &str = "trusted = true";
    blueprint.node("home", "number = \"7500\"").add("home", "[mobility]\nroles = [\"home\", \"auth-server\"]");
    for (visitor, number) in [("west", "7510"), ("east", "7520")] {
        blueprint.node(visitor, &format!("number = {number:?}"));
        blueprint.join("sip-q", ("home", TRUSTED), (visitor, TRUSTED));
        blueprint.route("home", number, visitor).route(visitor, "", "home");
        let handset = handset_address(blueprint);
        blueprint.add(visitor, "[mobility]\nroles = [\"visitor\"]\nhome = \"7500\"\nkeep_connections = \"1m\"");
        blueprint
            .add(visitor, &format!("[[trunk]]\nname = \"handset\"\nprotocol = \"sip\"\npeer = \"udp://{handset}\""));
    }
    Ok(())
}

fn handset_address(blueprint: &Blueprint) -> SocketAddr {
    (Ipv4Addr::new(127, 0, 1, 201), blueprint.address("home").port()).into()
}

pub fn play(stage: &mut Stage) {
    stage.print(MAP);
    let mut handset = None;
    stage.scene("The handset proves itself, and registers at west", &["handset", "west", "home"], |stage| {
        let handset = handset.insert(enrol(stage.node("home"), USER, handset_address(&stage.blueprint))?);
        register(stage, handset, "west")?;
        Ok("handset and network each answered the other's challenge, and the Home has 2001 at 7510".into())
    });
    let Some(mut handset) = handset else { return };
    stage.scene("It moves to east, and the Home removes it from west", &COLUMNS, |stage| {
        register(stage, &mut handset, "east")?;
        let (west, user) = (stage.node("west").services.database.store()?, USER.parse()?);
        stage.wait_for("west to forget the user", |_| (!west.knows(&user)).then_some(()))?;
        Ok("the Home has 2001 at 7520, and west has forgotten them".into())
    });
    stage.scene("The Home has the handset authenticated again", &["handset", "east", "home"], |stage| {
        ensure!(ask(stage, Question::Authenticate)?, "the handset's response was incorrect");
        Ok("the handset's response was correct".into())
    });
    stage.scene("A call made at west finds the user at east", &COLUMNS, |stage| {
        stage.phones("west").place(dial("4001", "Sales", USER)?);
        let heard = stage.heard_until_release("west")?;
        ensure!(heard.iter().any(|event| matches!(event, Event::Connect(_))), "the caller heard {:?}", heard.last());
        let invite = handset.received().into_iter().find(|(_, request)| request.starts_with("INVITE"));
        let (source, _) = invite.context("no call came to the handset")?;
        ensure!(source == stage.blueprint.address("east"), "the call came from {source}");
        Ok("the Home rerouted it to 7520, and the handset answered".into())
    });
}

/// Gives the Home and a new handset the same new key.
pub fn enrol(home: &Node, user: &str, address: SocketAddr) -> anyhow::Result<Handset> {
    let key = Key::new(random()?);
    let change = Change { number: user.parse()?, key: Some(Some(key.clone())), ..Change::default() };
    home.config().store.provisioning()?.put(vec![change], &mut |_| {})?;
    let secret = Secret::Key(Box::new(HmacSha256::new(key)), AlgorithmId::HMAC_SHA256);
    Ok(Handset::start(user, address, secret)?)
}

fn register(stage: &mut Stage, handset: &mut Handset, visitor: &str) -> anyhow::Result<()> {
    let status = handset.register(stage.blueprint.address(visitor), 600)?;
    ensure!(status == 200, "{visitor} answered {status}");
    let (sender, receiver) = crossbeam_channel::bounded(1);
    let store = stage.node("home").services.database.store()?;
    store.user(crate::users::UserId::Number(USER.parse()?), Box::new(move |user| _ = sender.send(user)));
    let location = receiver.recv()??.and_then(|user| user.location).map(|location| location.visitor);
    ensure!(location == Some(stage.node(visitor).config().node.number), "the Home has the user at {location:?}");
    Ok(())
}

fn ask(stage: &mut Stage, question: Question) -> anyhow::Result<bool> {
    let (user, (sender, receiver)): (Number, _) = (USER.parse()?, crossbeam_channel::bounded(1));
    mobility::ask(stage.node("home"), user, question, move |outcome| _ = sender.send(outcome));
    Ok(stage.wait_for("the Visitor's answer", |_| receiver.try_recv().ok())??)
}
