//! What site-a gains so that its console has something in every panel.

use std::net::{Ipv4Addr, SocketAddr};

use crate::sim::Blueprint;

pub const SITE: &str = "site-a";
/// Where the handsets may register.
pub const VISITORS: [&str; 3] = [SITE, "north", "south"];
pub const HANDSETS: Ipv4Addr = Ipv4Addr::new(127, 0, 1, 202);
const NOBODY: Ipv4Addr = Ipv4Addr::new(127, 0, 1, 203);
const TRUSTED: &str = "trusted = true";

pub const MAP: &str = "
The network goes on running. Site-a now carries calls, and is the Home and Service Centre of users 2101 to 2112.

   pbx-a 4xxx ==E1==.            .--sip-q-- site-b 5xxx, and the Visitors north and south
   hotel 6xxx ==T1==== site-a ------sip-i-- signer and rogue
   handsets --sip---'            `--sip---- carrier, and standby, which is down on purpose";

pub fn configure(blueprint: &mut Blueprint) {
    // A ladder for every recent call, those of the first rush too.
    blueprint.add(SITE, "[trace]\ncalls = 2500\ncalls_per_second = 200");
    hotel(blueprint);
    carriers(blueprint);
    roaming(blueprint);
}

fn hotel(blueprint: &mut Blueprint) {
    let t1 = format!("interface = \"t1\"\n{TRUSTED}");
    blueprint.node("hotel", "number = \"7102\"").join_line((SITE, &t1), ("hotel", &t1));
    blueprint.route("hotel", "6", "terminal").route("hotel", "", SITE).route(SITE, "6", "hotel");
}

fn carriers(blueprint: &mut Blueprint) {
    // +44 1632 964xxx is extension 4xxx.
    const DIRECT: &str = "+441632964";
    blueprint.add(SITE, &format!("[[route]]\nprefix = {DIRECT:?}\nstrip = 9\nto = [\"pbx-a\"]"));
    blueprint.route("carrier", DIRECT, SITE);
    for signer in ["signer", "rogue"] {
        blueprint.join("sip-i", (SITE, "verify = [\"cida\"]"), (signer, "sign = [\"cida\"]"));
        blueprint.route(signer, DIRECT, SITE).add(SITE, &format!("[[identity.trust]]\ncertificate = \"{signer}.pem\""));
    }
    let nobody = SocketAddr::from((NOBODY, blueprint.address(SITE).port()));
    let probed = format!("peer = \"udp://{nobody}\"\nprobe = \"2s\"\nprobe_failures = 1");
    blueprint.add(SITE, &format!("[[trunk]]\nname = \"standby\"\nprotocol = \"sip\"\n{probed}"));
    blueprint.add(SITE, "[[route]]\nprefix = \"+44207\"\nto = [\"carrier\", \"standby\"]");
    // Only the standby carries calls abroad, so they fail.
    blueprint.route(SITE, "+1", "standby");
}

fn roaming(blueprint: &mut Blueprint) {
    blueprint.add(SITE, "[mobility]\nroles = [\"home\", \"auth-server\", \"visitor\"]");
    for (visitor, number) in VISITORS[1..].iter().zip(["7530", "7540"]) {
        blueprint.node(visitor, &format!("number = {number:?}")).join("sip-q", (SITE, TRUSTED), (visitor, TRUSTED));
        blueprint.route(SITE, number, visitor).route(visitor, "", SITE);
        blueprint
            .add(visitor, "[mobility]\nroles = [\"visitor\"]\nhome = \"7000\"\n[sms]\nroles = [\"receiving-pinx\"]");
    }
    let handsets = format!("[[trunk]]\nname = \"handsets\"\nprotocol = \"sip\"\naccept = [\"{HANDSETS}/32\"]");
    for visitor in VISITORS {
        blueprint.add(visitor, &handsets);
    }
}
