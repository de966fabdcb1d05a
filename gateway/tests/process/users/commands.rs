use std::{fs::File, os::unix::fs::PermissionsExt};

use super::*;

#[test]
fn users_are_managed_without_a_daemon() {
    let lab = Lab::new();
    lab.configure(1, "[store]\nurl = \"sqlite:elsewhere/users.db\"");
    let file = format!("number,alternative_id,algorithm,key,opc\n+442001,0a,gsm-milenage,{KEY},{KEY}\n2002,,,,\n");
    assert_eq!(import(&lab, 1, &file).unwrap(), "imported 2 users: 2 added, 0 changed, 0 unchanged\n");
    for path in ["elsewhere/users.db", "data-1/store.key"] {
        assert_eq!(lab.path(path).metadata().unwrap().permissions().mode() & 0o777, 0o600, "{path}");
    }

    assert_eq!(users(&lab, 1, "add 2003 --rr-class 4").unwrap(), "added 2003\n");
    assert!(users(&lab, 1, "add 2003").unwrap_err().contains("user 2003 exists"));
    assert!(users(&lab, 1, "set 2004 --enabled no").unwrap_err().contains("there is no user 2004"));
    assert_eq!(users(&lab, 1, "set +442001 --rr-class 9").unwrap(), "changed +442001\n");
    assert_eq!(users(&lab, 1, "remove 2002").unwrap(), "removed 2002\n");
    assert_eq!(users(&lab, 1, "show 2002").unwrap_err(), "qsigd: there is no user 2002\n");
    assert_eq!(
        users(&lab, 1, "show id-0a").unwrap(),
        "number          +442001\nalternative_id  0a\nrr_class        9\nalgorithm       gsm-milenage, key stored\n\
         enabled         yes\nhome            yes\nlocation        not registered\n"
    );
}

#[test]
fn one_bad_row_imports_nothing() {
    let lab = Lab::new();
    lab.configure(1, "");
    let refusal = import(&lab, 1, "number\n2001\n4.4E+11\n").unwrap_err();
    assert!(
        refusal.contains("nothing was imported from users.csv:\nrow 3: number \"4.4E+11\" is in a spread"),
        "{refusal}"
    );
    assert_eq!(users(&lab, 1, "export").unwrap().lines().count(), 1);
}

#[test]
fn keys_are_exported_only_on_request_and_read_back() {
    let lab = Lab::new();
    lab.configure(1, "");
    lab.configure(2, "");
    let secrets = File::open(lab.write("secrets", format!("{KEY}\n=hunter2\n"))).unwrap();
    let add = ["users", "-c", "gateway-1.toml", "add", "+442001", "--key", "-", "--password", "-"];
    assert!(lab.command(env!("CARGO_BIN_EXE_qsigd")).args(add).stdin(secrets).output().unwrap().status.success());

    for args in ["export", "show +442001", "show +442001 --json"] {
        let shown = users(&lab, 1, args).unwrap();
        assert!(shown.contains("hmac-sha256") && !shown.contains(KEY) && !shown.contains("hunter2"), "{shown}");
    }
    users(&lab, 1, "export all.csv --with-keys").unwrap();
    assert_eq!(lab.path("all.csv").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(lab.read("all.csv").contains(&format!("'+442001,,,hmac-sha256,{KEY},,'=hunter2,")));
    users(&lab, 2, "import all.csv").unwrap();
    assert_eq!(users(&lab, 2, "export --with-keys").unwrap(), lab.read("all.csv"));
}

#[test]
fn mistakes_in_the_configuration_are_named() {
    let lab = Lab::new();
    for (table, cause) in [
        ("[store]\nurl = \"qsigd.db\"", "store.url: expected \"sqlite:"),
        ("[store]\nurl = \"sqlite::memory:\"", "would lose what it has acknowledged"),
        ("[store]\nurl = \"mysql://me:hunter2@db\"", "store.url: "),
        ("[registrar]\nmin_expires = \"10m\"\nmax_expires = 60", "registrar.min_expires: may exceed neither"),
        ("[registrar]\ndigest = []", "registrar.digest: is empty"),
    ] {
        lab.configure(1, table);
        let refusal = users(&lab, 1, "export").unwrap_err();
        assert!(refusal.contains(cause) && !refusal.contains("hunter2"), "{refusal}");
    }
}
