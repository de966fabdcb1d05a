//! What operators are told about users. No secret is among it.

use std::{io, ops::ControlFlow};

use serde::Serialize;

use super::{
    AlternativeId, Location, User, UserId, Visit,
    csv::{Secrets, Writer},
    utc,
};
use crate::{
    number::Number,
    store::{Error, Provisioning, Selection},
};

/// A user of this node, a visitor from another Home, or both.
#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub number: Number,
    /// Absent for a visitor who has no entry among our users.
    #[serde(flatten)]
    pub account: Option<Account>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub visit: Option<Visiting>,
}

#[derive(Debug, Serialize)]
pub struct Account {
    pub alternative_id: Option<String>,
    pub rr_class: Option<u8>,
    pub enabled: bool,
    pub home: bool,
    pub algorithm: Option<String>,
    pub has_key: bool,
    pub has_password: bool,
    pub challenges_left: usize,
    pub location: Option<Registered>,
}

#[derive(Debug, Serialize)]
pub struct Registered {
    pub visitor: Number,
    pub since: String,
}

#[derive(Debug, Serialize)]
pub struct Visiting {
    pub since: String,
    pub rr_class: Option<u8>,
    pub contacts: Vec<Contact>,
}

#[derive(Debug, Serialize)]
pub struct Contact {
    pub uri: String,
    pub trunk: String,
    pub source: String,
    pub expires: String,
}

impl Report {
    /// By number, or by alternative id.
    pub fn find(store: &mut dyn Provisioning, id: UserId) -> Result<Option<Self>, Error> {
        let user = Self::list(store, Selection::One(id))?.pop();
        let Some(visit) = store.visit(user.as_ref().map_or(id, |user| UserId::Number(user.number)))? else {
            return Ok(user);
        };
        Ok(Some(Self { number: visit.number, visit: Some(Visiting::of(visit)), ..user.unwrap_or_default() }))
    }

    /// Without their visits.
    pub fn list(store: &mut dyn Provisioning, selection: Selection) -> Result<Vec<Self>, Error> {
        let mut reports = Vec::new();
        store.users(selection, &mut |user, challenges| {
            reports.push(Self {
                number: user.number,
                account: Some(Account::of(&user, challenges.len())),
                visit: None,
            });
            ControlFlow::Continue(())
        })?;
        Ok(reports)
    }
}

impl Account {
    fn of(user: &User, challenges_left: usize) -> Self {
        Self {
            alternative_id: user.alternative_id.as_ref().map(AlternativeId::to_string),
            rr_class: user.rr_class,
            enabled: user.enabled,
            home: user.home,
            algorithm: user.credentials.as_ref().map(|credentials| credentials.algorithm_name()),
            has_key: user.credentials.as_ref().is_some_and(|credentials| credentials.key.is_some()),
            has_password: user.password.is_some(),
            challenges_left,
            location: user.location.map(|Location { visitor, since }| Registered { visitor, since: utc(since) }),
        }
    }
}

impl Visiting {
    fn of(visit: Visit) -> Self {
        let contacts = visit.bindings.into_iter().map(|binding| Contact {
            uri: crate::trace::mask::uri(&binding.contact),
            trunk: binding.trunk,
            source: binding.source,
            expires: utc(binding.expires),
        });
        Self { since: utc(visit.since), rr_class: visit.rr_class, contacts: contacts.collect() }
    }
}

/// Writes every user as CSV, and says how many there were.
pub fn export(store: &mut dyn Provisioning, out: impl io::Write, secrets: Secrets) -> anyhow::Result<usize> {
    let (mut writer, mut written, mut count) = (Writer::new(out, secrets)?, Ok(()), 0);
    store.users(Selection::All, &mut |user, challenges| {
        (written, count) = (writer.write(&user, &challenges), count + 1);
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    written?;
    writer.finish()?.flush()?;
    Ok(count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::users::Binding;

    #[test]
    fn a_password_in_a_contact_is_not_shown() {
        let binding = Binding { contact: "sip:2001:secret@192.0.2.9:5060".into(), ..Binding::default() };
        let visit = Visit { bindings: vec![binding], ..Visit::new("2001".parse().unwrap(), 0) };
        assert_eq!(Visiting::of(visit).contacts[0].uri, "sip:2001:000000@192.0.2.9:5060");
    }
}
