//! The procedures' requests to the home and visitor databases.

use std::time::{Duration, Instant};

use qsigd_qsig::mobility::{self, Input, Request, ops};

use super::{ageing::Ageing, convert, tasks, then};
use crate::{
    engine::{Env, Handle},
    number::Number,
    services::sms,
    store::{Done, Error, Move, Store},
    users::{AlternativeId, Location, UserId, Visit},
};

/// Longer than a Home goes on trying to deliver a `locDelete`.
const DOUBT: Duration = Duration::from_secs(120);

pub struct Databases {
    /// This shard's users whose registration here has lately ended or been replaced.
    superseded: Ageing<()>,
}

/// A completion that resumes `task` with what `input` makes of a success.
pub fn completion<T>(task: Handle, env: &Env, input: impl FnOnce(T) -> Input + Send + 'static) -> Done<T> {
    let resume = tasks::resumer(task, env);
    Box::new(move |outcome| resume(outcome.map_or(Input::Failed, input)))
}

impl Databases {
    pub fn new(now: Instant) -> Self {
        Self { superseded: Ageing::new(DOUBT, now) }
    }

    /// A `locDelete` may yet come for the registration that `user` had here until now.
    pub fn supersede(&mut self, user: Number, now: Instant) {
        self.superseded.insert(user, (), now);
    }

    pub fn serve(&mut self, task: Handle, request: Request, env: &mut Env) {
        let unusable = match request {
            Request::FindUser(_) => Input::User(None),
            Request::FindVisit(_) => Input::Visit(None),
            _ => Input::Failed,
        };
        if super::store(env).and_then(|store| self.submit(task, request, store, env)).is_none() {
            tasks::resume(task, unusable, env);
        }
    }

    /// `None` if the request names a number that the store cannot hold.
    fn submit(&mut self, task: Handle, request: Request, store: &Store, env: &Env) -> Option<()> {
        let moved = |moved| Input::Moved(convert::moved(moved));
        match request {
            Request::FindUser(id) => {
                let found =
                    completion(task, env, |user: Option<_>| Input::User(user.as_ref().and_then(convert::home_user)));
                store.user(convert::user_id(&id)?, found);
            }
            Request::SetLocation { user, visitor } => {
                let (user, visitor) = (convert::number(&user)?, convert::number(&visitor)?);
                let stored = if sms::is_on(env) {
                    then(env.shard, env, move |outcome: Result<Move, Error>, env| {
                        tasks::resume(task, outcome.clone().map_or(Input::Failed, moved), env);
                        if let Ok(Move::Done { .. }) = outcome {
                            sms::registered(user, env);
                        }
                    })
                } else {
                    completion(task, env, moved)
                };
                store.set_location(user, Location { visitor, since: env.unix_seconds() }, stored);
            }
            Request::ClearLocation { user, only_at } => {
                let only_at = only_at.as_ref().and_then(convert::number);
                store.clear_location(convert::number(&user)?, only_at, completion(task, env, moved));
            }
            Request::FindVisit(id) => self.find_visit(task, &id, store, env)?,
            Request::PutVisit(visit) => self.put_visit(task, visit, store, env)?,
            Request::RemoveVisit(user) => {
                let user = convert::number(&user)?;
                self.supersede(user, env.now);
                store.edit_visit(user, Box::new(|visit| *visit = None), completion(task, env, |_| Input::Done));
            }
            _ => return None,
        }
        Some(())
    }

    fn find_visit(&mut self, task: Handle, id: &ops::UserId, store: &Store, env: &Env) -> Option<()> {
        let id = convert::user_id(id)?;
        let follows_another = match id {
            // Another node may have seen the earlier registration.
            UserId::Number(_) if env.config.store.is_shared() => true,
            UserId::Number(number) => self.superseded.get_mut(&number, env.now).is_some(),
            // There is no telling before the number is known, and doubt costs only a question.
            UserId::Alternative(_) => true,
        };
        let found = move |visit: Option<std::sync::Arc<Visit>>| {
            Input::Visit(visit.and_then(|visit| convert::visit(&visit, follows_another)))
        };
        store.visit(id, completion(task, env, found));
        Some(())
    }

    fn put_visit(&mut self, task: Handle, new: mobility::Visit, store: &Store, env: &Env) -> Option<()> {
        let (user, now) = (convert::number(&new.number)?, env.unix_seconds());
        if new.follows_another {
            self.supersede(user, env.now);
        }
        let edit = move |visit: &mut Option<Visit>| {
            let visit = visit.get_or_insert_with(|| Visit::new(user, now));
            visit.since = now;
            visit.alternative_id = new.alternative_id.and_then(|id| AlternativeId::new(&id));
            visit.rr_class = new.rr_class.and_then(|class| class.get().try_into().ok());
        };
        store.edit_visit(user, Box::new(edit), completion(task, env, |_| Input::Done));
        Some(())
    }
}
