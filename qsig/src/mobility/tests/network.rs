//! PINXs that talk through encoded APDUs in virtual time, with toy databases and a toy algorithm.

use std::collections::HashMap;
use std::time::Duration;

use crate::addressing::PartyNumber;
use crate::facility::asn1::{Octets, Secret};
use crate::facility::{Apdu, Code, Facility, Failure, Header, Invoke, Problem, ReturnResult};
use crate::mobility::ops::*;
use crate::mobility::*;

pub(crate) const HOME: &str = "7000";
pub(crate) const SERVER: &str = "7001";
pub(crate) const WEST: &str = "7100";
pub(crate) const EAST: &str = "7200";
pub(crate) const USER: &str = "2001";
pub(crate) const ALGORITHM: u8 = 1;
pub(crate) const KEY: u8 = 0x5a;

pub(crate) fn number(digits: &str) -> PartyNumber {
    PartyNumber::parse(digits).unwrap()
}

pub(crate) fn handset() -> AlternativeId {
    Octets::new(&[0xab, 0xcd]).unwrap()
}

pub(crate) fn response(key: u8, challenge: &[u8]) -> AuthResponse {
    Secret::new(&[challenge[0] ^ key]).unwrap()
}

/// How a PINX misbehaves when it is invoked.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Silent,
    Unreachable,
    Rejects,
    Returns(crate::facility::ErrorCode),
}

pub(crate) struct Pinx {
    pub settings: Settings,
    pub edition: Edition,
    pub trusted: bool,
    pub may_have_keys: bool,
    pub users: Vec<HomeUser>,
    pub visits: Vec<Visit>,
    pub held: Option<TatInfo>,
    /// The user's key, at an Authentication Server, and whether its algorithm has session keys.
    pub key: Option<u8>,
    pub has_sessions: bool,
    pub knows_algorithm: bool,
    pub disk_full: bool,
    pub faults: HashMap<i32, Fault>,
}

pub(crate) struct Network {
    pinxs: HashMap<&'static str, Pinx>,
    pub server: &'static str,
    /// The key in the handset, which is silent without one.
    pub terminal: Option<u8>,
    pub elapsed: Duration,
    /// Every APDU on a link, and every challenge on the air.
    pub flow: Vec<String>,
    /// Deletions that the Home has yet to run.
    pub deletions: Vec<home::Deletion>,
    pub challenges: Vec<u8>,
    serial: u8,
}

impl std::ops::Index<&str> for Network {
    type Output = Pinx;

    fn index(&self, name: &str) -> &Pinx {
        &self.pinxs[name]
    }
}

impl std::ops::IndexMut<&str> for Network {
    fn index_mut(&mut self, name: &str) -> &mut Pinx {
        self.pinxs.get_mut(name).unwrap()
    }
}

impl Network {
    /// A Home that is also a Directory and (unless `server` is changed) the Authentication Server, and two Visitors.
    pub(crate) fn new(edition: Edition) -> Self {
        let user = HomeUser {
            number: number(USER),
            alternative_id: Some(handset()),
            rr_class: RrClass::new(7),
            authorized: true,
            location: None,
        };
        let pinx = |name, roles: &[Role]| Pinx {
            settings: Settings::new(number(name), roles),
            edition,
            trusted: true,
            may_have_keys: false,
            users: if roles.contains(&Role::AuthServer) { vec![user] } else { Vec::new() },
            visits: Vec::new(),
            held: None,
            key: Some(KEY),
            has_sessions: true,
            knows_algorithm: true,
            disk_full: false,
            faults: HashMap::new(),
        };
        let roles: [(_, &[_]); 4] = [
            (HOME, &[Role::Home, Role::Directory, Role::AuthServer]),
            (SERVER, &[Role::AuthServer]),
            (WEST, &[Role::Visitor]),
            (EAST, &[Role::Visitor]),
        ];
        Self {
            pinxs: roles.into_iter().map(|(name, roles)| (name, pinx(name, roles))).collect(),
            server: HOME,
            terminal: Some(KEY),
            elapsed: Duration::ZERO,
            flow: Vec::new(),
            deletions: Vec::new(),
            challenges: Vec::new(),
            serial: 0,
        }
    }

    pub(crate) fn register(&mut self, at: &str) -> Result<Visit, Trouble> {
        self.run(at, visitor::Registration::new(number(USER), None, &self[at].settings))
    }

    pub(crate) fn run_deletion(&mut self) -> Result<(), Trouble> {
        let deletion = self.deletions.remove(0);
        self.run(HOME, deletion)
    }

    pub(crate) fn location(&self) -> Option<String> {
        self[HOME].users[0].location.map(|at| at.to_string())
    }

    pub(crate) fn take_flow(&mut self) -> Vec<String> {
        std::mem::take(&mut self.flow)
    }

    pub(crate) fn run<P: Procedure>(&mut self, at: &str, mut procedure: P) -> P::Outcome {
        let mut input = Input::Start;
        loop {
            match procedure.handle(input) {
                Step::Done(outcome) => return outcome,
                Step::Ask(request) => input = self.serve(at, request),
            }
        }
    }

    pub(crate) fn invoke(&mut self, from: &str, peer: Peer, invocation: Invocation) -> Input {
        let (to, called) = match peer {
            Peer::HomeOf(user) => (HOME.to_owned(), user),
            Peer::Pinx(pinx) => (pinx.to_string(), pinx),
            Peer::AuthServer => (self.server.to_owned(), number(self.server)),
        };
        let (code, deadline) = (invocation.code(), self.elapsed + invocation.timer().duration(Timer::LEAST));
        let argument = invocation.encode(self[&to].edition);
        let invoke = Apdu::Invoke(Invoke { id: 1, linked_id: None, code: Code::Local(code), argument });
        let Some(Apdu::Invoke(invoke)) = self.carry(from, &to, &[invoke]).pop() else { unreachable!() };
        let answer = match self[&to].faults.get(&code) {
            Some(Fault::Unreachable) => return Input::Unanswered(Failure::Unreachable),
            Some(Fault::Silent) => Vec::new(),
            Some(Fault::Rejects) => vec![Apdu::reject(1, Problem::UNRECOGNISED_OPERATION)],
            Some(&Fault::Returns(error)) => vec![Apdu::error(1, error)],
            None => self.answer(from, &to, called, &invoke),
        };
        if answer.is_empty() || self.elapsed >= deadline {
            self.elapsed = deadline;
            return Input::Unanswered(Failure::Timeout);
        }
        let answer = self.carry(&to, from, &answer);
        let transferred = match answer.get(1) {
            Some(Apdu::Invoke(invoke)) => Edition::read_transfer(invoke).map(Result::unwrap),
            _ => None,
        };
        Reply::read(code, &answer[0]).map_or_else(Input::Unanswered, |reply| Input::Replied(reply, transferred))
    }

    fn answer(&mut self, from: &str, to: &str, called: PartyNumber, invoke: &Invoke<'_>) -> Vec<Apdu<'static>> {
        let Pinx { trusted, may_have_keys, edition, .. } = self[from];
        let origin = Origin { called: Some(called), calling: Some(number(from)), trusted, may_have_keys, edition };
        let Some(responder) = self[to].settings.respond(Invocation::read(invoke).unwrap().unwrap(), &origin) else {
            return vec![Apdu::reject(1, Problem::UNRECOGNISED_OPERATION)];
        };
        let answer = self.run(to, responder);
        self.deletions.extend(answer.deletion);
        let mut apdus = vec![match answer.reply.and_then(|reply| reply.encode(edition)) {
            Ok(result) => Apdu::Result(ReturnResult { id: 1, code: Some(invoke.code.clone()), result: Some(result) }),
            Err(error) => Apdu::error(1, error),
        }];
        let transfer = answer.transfer.and_then(|info| edition.transfer(info));
        let transfer =
            transfer.map(|info| Invoke { id: 2, linked_id: None, code: Code::Local(77), argument: Some(info) });
        apdus.extend(transfer.map(Apdu::Invoke));
        apdus
    }

    /// Takes APDUs through their octets, and notes them unless they stay inside one PINX.
    fn carry(&mut self, from: &str, to: &str, apdus: &[Apdu<'_>]) -> Vec<Apdu<'static>> {
        let contents = Header::END_TO_END.encode(apdus).unwrap();
        let apdus: Vec<_> =
            Facility::parse(&contents).unwrap().apdus().map(|apdu| apdu.unwrap().into_owned()).collect();
        for apdu in apdus.iter().filter(|_| from != to) {
            let json = apdu.to_json(&[DICTIONARY]).to_string();
            let marks = [
                ("canCompute", "+canCompute"),
                ("calcWtat", "+units"),
                ("calcCtat", "+units"),
                ("authSessionKeyInfo", "+session"),
                ("authKey", "+key"),
            ];
            let marks: String = marks.iter().filter(|(key, _)| json.contains(key)).map(|(_, mark)| *mark).collect();
            let kind = match apdu {
                Apdu::Invoke(_) => ".inv",
                Apdu::Result(_) => ".res",
                _ => "",
            };
            self.flow.push(format!("{from}>{to} {}{kind}{marks}", apdu.label()));
        }
        apdus
    }

    fn unit(&mut self, key: u8) -> Unit {
        self.serial += 1;
        let challenge = Octets::new(&[self.serial]).unwrap();
        Unit { challenge, response: response(key, &challenge), cipher_key: None, param: None }
    }

    fn derive(&mut self, at: &str, wanted: Wanted) -> Option<TatInfo> {
        let key = self[at].key?;
        let secret = Secret::new(&[key])?;
        let material = match wanted {
            Wanted::Session if !self[at].has_sessions => return None,
            Wanted::Session => TatMaterial::Session(SessionKey { key: secret, param: Octets::new(&[1])? }),
            Wanted::Key => TatMaterial::Key(secret),
            Wanted::Units(count) => TatMaterial::Units(Units::new((0..count).map(|_| self.unit(key)).collect())?),
        };
        Some(TatInfo { algorithm: ALGORITHM.into(), material })
    }

    fn held_key(&self, at: &str) -> Option<u8> {
        match &self[at].held.as_ref().filter(|_| self[at].knows_algorithm)?.material {
            TatMaterial::Session(SessionKey { key, .. }) | TatMaterial::Key(key) => Some(key.expose()[0]),
            _ => None,
        }
    }

    fn take_challenge(&mut self, at: &str) -> Option<Challenge> {
        let unit = match (self.held_key(at), self[at].held.clone()?.material) {
            (Some(key), _) => self.unit(key),
            (_, TatMaterial::Units(units)) => {
                let rest = Units::new(units[1..].to_vec()).map(TatMaterial::Units);
                self[at].held = rest.map(|material| TatInfo { algorithm: ALGORITHM.into(), material });
                units[0].clone()
            }
            _ => return None,
        };
        Some(Challenge { algorithm: Some(ALGORITHM), unit })
    }

    fn serve(&mut self, at: &str, request: Request) -> Input {
        let respond = |key: Option<u8>, algorithm, challenge: AuthChallenge| {
            let key = key.filter(|_| algorithm == ALGORITHM);
            Input::Response(key.map(|key| NetworkResponse { response: response(key, &challenge), param: None }))
        };
        match request {
            Request::Invoke(peer, invocation) => self.invoke(at, peer, invocation),
            Request::Wait(pause) => {
                self.elapsed += pause;
                Input::Done
            }
            Request::Derive(_, wanted) => Input::Parameters(self.derive(at, wanted)),
            Request::Respond(_, algorithm, challenge) => respond(self[at].key, algorithm, challenge),
            Request::Hold(_, info) => {
                self[at].held = Some(info);
                Input::Done
            }
            Request::HandOver(_) => Input::Parameters(self[at].held.take()),
            Request::TakeChallenge(_, fresh) => {
                self[at].held = fresh.or(self[at].held.take());
                Input::Challenge(self.take_challenge(at))
            }
            Request::Compute(_, algorithm, challenge, key) => {
                let key = key.filter(|_| self[at].knows_algorithm).map(|session| session.key.expose()[0]);
                respond(key.or(self.held_key(at)), algorithm, challenge)
            }
            Request::ChallengeTerminal(_, Challenge { unit, .. }) => {
                self.flow.push(format!("{at} challenges"));
                self.challenges.push(unit.challenge[0]);
                let answer = self.terminal.map(|key| TerminalAnswer::Response(response(key, &unit.challenge)));
                Input::Terminal(answer.unwrap_or(TerminalAnswer::Silent))
            }
            database => self[at].serve(database),
        }
    }
}

impl Pinx {
    fn serve(&mut self, request: Request) -> Input {
        let is = |id, number, alternative_id: Option<_>| {
            id == UserId::Number(number) || Some(id) == alternative_id.map(UserId::Alternative)
        };
        match request {
            Request::FindUser(id) => {
                Input::User(self.users.iter().copied().find(|u| is(id, u.number, u.alternative_id)))
            }
            Request::FindVisit(id) => {
                Input::Visit(self.visits.iter().copied().find(|v| is(id, v.number, v.alternative_id)))
            }
            _ if self.disk_full => Input::Failed,
            Request::SetLocation { user, visitor } => Input::Moved(match self.user(user) {
                None => Move::UnknownUser,
                Some(user) if !user.authorized => Move::Barred,
                Some(user) => Move::Done { previous: user.location.replace(visitor) },
            }),
            Request::ClearLocation { user, only_at } => Input::Moved(match self.user(user) {
                None => Move::UnknownUser,
                Some(user) if user.location.zip(only_at).is_some_and(|(at, named)| at != named) => Move::Elsewhere,
                Some(user) => Move::Done { previous: user.location.take() },
            }),
            Request::PutVisit(visit) => {
                self.visits = vec![visit];
                Input::Done
            }
            Request::RemoveVisit(_) => {
                (self.visits, self.held) = (Vec::new(), None);
                Input::Done
            }
            other => unreachable!("{other:?}"),
        }
    }

    fn user(&mut self, number: PartyNumber) -> Option<&mut HomeUser> {
        self.users.iter_mut().find(|user| user.number == number)
    }
}
