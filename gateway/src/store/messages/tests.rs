//! What every database must do with messages.

use qsigd_qsig::sms::{
    CommandType, Content, Header, ProtocolId, Submit,
    roles::{ReportConditions, ServiceCentre},
};

use super::*;
use crate::store::{
    Store,
    testing::{Site, on_each_database, start, wait},
};

const START: i64 = 1_936_643_666_000;

struct Centre {
    store: Store,
    terms: Terms,
}

impl Centre {
    fn new(site: &Site) -> Self {
        let store = site.open();
        let (gather, report_validity) = (Duration::from_secs(30), Duration::from_hours(24 * 30));
        let clock = Time::from_unix(START / 1000, 0);
        Self { store, terms: Terms { now: START, clock, total: 100, each: 100, gather, report_validity } }
    }

    /// Where there may be other nodes, a claim of the last run cannot be told from theirs, and must run out.
    fn restart(self, site: &Site) -> Self {
        let Self { store, mut terms } = self;
        drop(store);
        let store = site.open();
        wait(|done| store.recover(done)).unwrap();
        terms.now += if site.settings.is_shared() { LEASE.as_millis() as i64 } else { 0 };
        Self { store, terms }
    }

    fn letter(&self, from: &str, to: &str, content: impl Into<Content>, edit: impl FnOnce(&mut Submit)) -> Letter {
        let mut submit = Submit::new(from.parse().unwrap(), to.parse().unwrap(), content);
        edit(&mut submit);
        Letter::new(ServiceCentre::default().handle_submit(submit, self.terms.clock).unwrap(), Source::Numbered)
    }

    fn put(&self, letter: Letter) -> Submitted {
        wait(|done| self.store.submit_message(self.terms, letter, 0, done)).unwrap()
    }

    fn send(&self, content: impl Into<Content>, edit: impl FnOnce(&mut Submit)) -> Submitted {
        self.put(self.letter("2001", "2002", content, edit))
    }

    fn round(&self, settled: Vec<Settlement>, woken: Vec<Wake>) -> Vec<Claim> {
        self.ask(Round { settled, woken, ..Round::default() })
    }

    fn ask(&self, round: Round) -> Vec<Claim> {
        let round = Round { wanted: 10, token: self.terms.now, ..round };
        wait(|done| self.store.round(self.terms, round, done)).unwrap().claims
    }

    fn claim(&self) -> Vec<Claim> {
        self.round(Vec::new(), Vec::new())
    }

    /// Delivers all that is due, and says what it was.
    fn drain(&self) -> Vec<String> {
        let (mut seen, mut claims) = (Vec::new(), self.claim());
        while !claims.is_empty() {
            seen.extend(claims.iter().flat_map(describe));
            claims = self.round(claims.iter().map(delivered).collect(), Vec::new());
        }
        seen
    }

    fn command(&self, sender: &str, command_type: CommandType, message_number: u8) -> bool {
        let command = Command::new(command_type, "2002".parse().unwrap(), message_number);
        let effect = ServiceCentre::handle_command(&command).unwrap();
        wait(|done| self.store.command(self.terms, sender.parse().unwrap(), command, effect, done)).unwrap()
    }

    fn failed(&self, claim: &Claim, patient: bool) -> Settlement {
        let tried = claim.messages[0].iter().map(|letter| letter.id).collect();
        let wait = Wait { tried, status: Status::BUSY, until: self.terms.now + 5000, patient, awaits: None };
        Settlement { finished: Vec::new(), next: Next::Wait(wait), ..delivered(claim) }
    }

    fn waiting(&self) -> u32 {
        wait(|done| self.store.list_messages(None, 0, 0, done)).unwrap().waiting
    }
}

fn delivered(claim: &Claim) -> Settlement {
    let finished = claim.messages.iter().flatten().map(|letter| (letter.id, Status::RECEIVED)).collect();
    Settlement { queue: claim.queue.clone(), token: claim.token, finished, next: Next::Continue(2) }
}

fn describe(claim: &Claim) -> Vec<String> {
    let one = |letter: &Letter| match letter.outcome {
        Some(outcome) => format!("{}: {}", letter.held.submit.reference, outcome.status),
        None => letter.held.submit.content.text.to_unicode().unwrap(),
    };
    claim.messages.iter().map(|parts| parts.iter().map(one).collect::<Vec<_>>().join("+")).collect()
}

fn plain(_: &mut Submit) {}

fn reported(reference: u8) -> impl FnOnce(&mut Submit) {
    move |submit| (submit.reference, submit.status_report_request) = (reference, true)
}

fn part(reference: u8, sequence: u8, text: &str) -> Content {
    let mut content = Content::from(text);
    content.headers.push(Header::Concatenated8(qsigd_qsig::sms::Part {
        reference: reference.into(),
        total: 2,
        sequence,
    }));
    content
}

#[test]
fn the_stored_form_does_not_change() {
    let mut letter = Centre::new(&Site::sqlite()).letter("+44", "2", part(7, 1, "é"), |submit| submit.reference = 9);
    (letter.source, letter.name, letter.priority) = (Source::Account("a".into()), Some("N".into()), true);
    let octets = format::encode(&letter).unwrap();
    let fields = "0124020900ff01 0161 014e 0101023434 00000132 0f32303331303531353230333432365a 050003070201 05";
    assert_eq!(hex::encode(&octets), fields.replace(' ', ""));
    assert_eq!(format::decode(0, letter.held.expires, ReportConditions::NONE, &octets), Some(letter));
    assert_eq!(format::decode(0, 0, ReportConditions::NONE, &octets[..20]), None);
}

fn messages_leave_in_order_and_reports_follow(site: &Site) {
    let centre = Centre::new(site);
    centre.send("one", reported(1));
    for text in ["two", "three", "four"] {
        centre.send(text, plain);
    }
    assert_eq!(centre.drain(), ["one", "two", "three", "1: delivered", "four"]);
    assert_eq!(centre.waiting(), 0);
}

fn a_queue_has_one_holder_until_its_lease_ends(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("one", plain);
    let first = centre.claim().remove(0);
    centre.send("two", plain);
    assert!(centre.round(Vec::new(), vec![Wake::One(first.queue.clone())]).is_empty());
    centre.terms.now += LEASE.as_millis() as i64;
    let second = centre.claim().remove(0);
    assert_eq!(describe(&second), ["one"]);
    assert!(centre.round(vec![delivered(&first)], Vec::new()).is_empty(), "a late settlement frees nothing");
    assert_eq!(describe(&centre.round(vec![delivered(&second)], Vec::new())[0]), ["two"]);
}

fn a_restart_voids_claims_and_keeps_counting(site: &Site) {
    let centre = Centre::new(site);
    centre.send("one", plain);
    centre.drain();
    centre.send("two", plain);
    assert_eq!(centre.claim().len(), 1);
    let centre = centre.restart(site);
    assert_eq!(centre.drain(), ["two"]);
    assert_eq!(centre.send("three", plain), Submitted::Stored(3));
}

fn a_restart_begins_again_with_one_message(site: &Site) {
    let centre = Centre::new(site);
    for text in ["one", "two", "three"] {
        centre.send(text, plain);
    }
    let first = centre.claim().remove(0);
    assert_eq!(describe(&centre.round(vec![delivered(&first)], Vec::new())[0]), ["two", "three"]);
    let centre = centre.restart(site);
    assert_eq!(describe(&centre.claim()[0]), ["two"]);
}

fn a_scheduled_message_holds_up_no_other_after_a_failure(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("refused", plain);
    let scheduled = centre.letter("2001", "2002", "tomorrow", plain);
    wait(|done| centre.store.submit_message(centre.terms, scheduled, START + 86_400_000, done)).unwrap();
    let claim = centre.claim().remove(0);
    centre.round(vec![centre.failed(&claim, true)], Vec::new());
    assert_eq!(wait(|done| centre.store.cancel(centre.terms, 1, None, done)), Ok(true));
    centre.terms.now += 5000;
    assert!(centre.claim().is_empty());
    centre.send("now", plain);
    assert_eq!(centre.drain(), ["now"]);
}

fn a_late_part_does_not_replace_its_own_message(site: &Site) {
    let mut centre = Centre::new(site);
    centre.terms.gather = Duration::ZERO;
    for content in ["old".into(), part(1, 1, "n"), part(1, 2, "ew")] {
        centre.send(content, |submit| submit.protocol_id = ProtocolId::REPLACE_1);
    }
    assert_eq!(centre.drain(), ["n", "ew"]);
}

fn a_failed_queue_waits_for_its_time_or_a_wake(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("one", plain);
    let claim = centre.claim().remove(0);
    assert!(centre.round(vec![centre.failed(&claim, true)], Vec::new()).is_empty());
    centre.send("two", plain);
    assert!(centre.claim().is_empty(), "an alert was promised");

    centre.terms.now += 5000;
    let claim = centre.claim().remove(0);
    assert_eq!(claim.failing_since, Some(START));
    // News that comes during an attempt is not lost when that attempt fails.
    assert!(centre.round(Vec::new(), vec![Wake::All(Queue::messages("20"))]).is_empty());
    let claim = centre.round(vec![centre.failed(&claim, true)], Vec::new()).remove(0);

    assert!(centre.round(vec![centre.failed(&claim, false)], vec![Wake::One(Queue::messages("200"))]).is_empty());
    centre.send("three", plain);
    assert_eq!(centre.drain(), ["one", "two", "three"]);
}

fn many_queues_are_woken_over_several_rounds(site: &Site) {
    use super::ledger::round::MAX_WOKEN;
    let centre = Centre::new(site);
    let terms = Terms { total: 9999, each: 9999, ..centre.terms };
    let letters = (0..MAX_WOKEN + 5).map(|n| centre.letter("2001", &format!("{}{n}", 7 + n.min(1)), "x", plain));
    let stored =
        Vec::from_iter(letters.map(|letter| start(|done| centre.store.submit_message(terms, letter, 0, done))));
    assert!(stored.iter().all(|stored| matches!(stored.recv(), Ok(Ok(Submitted::Stored(_))))));
    let round = |settled, woken| {
        let round = Round { settled, woken, wanted: 9999, ..Round::default() };
        wait(|done| centre.store.round(terms, round, done)).unwrap()
    };
    let failed = round(Vec::new(), Vec::new()).claims.iter().map(|claim| centre.failed(claim, true)).collect();

    let first = round(failed, ["8", "7", "8"].map(|prefix| Wake::All(Queue::messages(prefix))).into());
    assert_eq!((first.claims.len(), first.still_to_wake.len(), first.next), (MAX_WOKEN, 1, Some(START)));
    let second = round(Vec::new(), first.still_to_wake);
    assert_eq!((second.claims.len(), second.still_to_wake.len()), (5, 0));
}

fn a_temporary_failure_is_reported_once_to_those_who_ask(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("one", |submit| {
        submit.status_report_request = true;
        submit.content.headers.push(Header::ServiceCentreControl(0x08));
    });
    for expected in [&["0: recipient busy, still trying"][..], &[]] {
        let claim = centre.claim().remove(0);
        let reports = centre.round(vec![centre.failed(&claim, true)], Vec::new());
        assert_eq!(reports.iter().flat_map(describe).collect::<Vec<_>>(), expected);
        centre.round(reports.iter().map(delivered).collect(), Vec::new());
        centre.terms.now += 5000;
    }
    assert_eq!(centre.drain(), ["one"]);
}

fn an_expired_message_is_reported_and_not_delivered(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("late", reported(4));
    centre.terms.now += 3 * 86_400_000;
    assert_eq!(centre.drain(), ["4: expired"]);
    assert_eq!(centre.waiting(), 0);
}

fn duplicates_are_refused_only_on_request(site: &Site) {
    let centre = Centre::new(site);
    let again = |submit: &mut Submit| submit.reject_duplicates = true;
    assert_eq!(centre.send("one", again), Submitted::Stored(1));
    assert_eq!(centre.send("one", again), Submitted::Duplicate);
    assert_eq!(centre.send("one", plain), Submitted::Stored(2));
    assert_eq!(centre.put(centre.letter("2003", "2002", "one", again)), Submitted::Stored(3));
    assert_eq!(centre.put(centre.letter("2001", "2004", "one", again)), Submitted::Stored(4));
}

fn a_replacement_takes_the_place_of_its_own_kind(site: &Site) {
    let centre = Centre::new(site);
    let kind =
        |id| move |submit: &mut Submit| (submit.protocol_id, submit.status_report_request) = (ProtocolId(id), id == 65);
    centre.send("old", kind(65));
    centre.send("other kind", kind(66));
    centre.put(centre.letter("2003", "2002", "other sender", |submit| submit.protocol_id = ProtocolId(65)));
    centre.send(part(1, 1, "n"), |submit| submit.protocol_id = ProtocolId(65));
    centre.send(part(1, 2, "ew"), |submit| submit.protocol_id = ProtocolId(65));
    assert_eq!(centre.drain(), ["other kind", "0: replaced", "other sender", "n+ew"]);
}

fn the_four_commands(site: &Site) {
    let centre = Centre::new(site);
    centre.send("enquired", |submit| submit.reference = 1);
    centre.send("silenced", reported(2));
    centre.send("deleted", reported(3));
    centre.send("enabled", |submit| submit.reference = 4);
    assert!(!centre.command("2001", CommandType::DELETE, 9));
    assert!(!centre.command("2003", CommandType::DELETE, 1), "it is another sender's");
    for (number, command) in
        [CommandType::ENQUIRY, CommandType::CANCEL_REPORT, CommandType::DELETE, CommandType::ENABLE_REPORT]
            .into_iter()
            .enumerate()
    {
        assert!(centre.command("2001", command, number as u8 + 1));
    }
    let seen = centre.drain();
    let reports = ["1: no response, still trying", "3: deleted by the sender", "4: delivered"];
    assert_eq!(seen, ["enquired", reports[0], "silenced", "enabled", reports[1], reports[2]]);
}

fn parts_wait_for_each_other_but_hold_nothing_up(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send(part(1, 2, "b"), plain);
    centre.send(part(2, 1, "lonely"), plain);
    centre.send("single", plain);
    assert_eq!(centre.drain(), ["single"]);
    assert_eq!(centre.send(part(1, 2, "b"), plain), Submitted::Stored(1), "a repeat");
    centre.send(part(1, 1, "a"), plain);
    centre.send(part(1, 1, "c"), plain);
    centre.send(part(1, 2, "d"), plain);
    assert_eq!(centre.drain(), ["b+a", "c+d"]);
    centre.terms.now += 30_000;
    assert_eq!(centre.drain(), ["lonely"]);
}

fn quotas_refuse_and_come_back(site: &Site) {
    let mut centre = Centre::new(site);
    (centre.terms.each, centre.terms.total) = (2, 4);
    centre.send("one", plain);
    centre.send(part(1, 1, "a"), plain);
    assert_eq!(centre.send("refused", plain), Submitted::OverQuota);
    assert_eq!(centre.send(part(1, 2, "b"), plain), Submitted::Stored(3));
    assert_eq!(centre.put(centre.letter("2003", "2002", "two", plain)), Submitted::Stored(4));
    assert_eq!(centre.put(centre.letter("2004", "2002", "refused", plain)), Submitted::Full);
    assert_eq!(centre.drain(), ["one", "a+b", "two"]);
    assert_eq!([centre.send("", plain), centre.send("", plain)], [Submitted::Stored(5), Submitted::Stored(6)]);
}

fn a_report_without_room_is_counted(site: &Site) {
    let mut centre = Centre::new(site);
    centre.terms.each = 1;
    centre.send("one", plain);
    (0..3).for_each(|_| assert!(centre.command("2001", CommandType::ENQUIRY, 0)));
    let Claimed { waiting, reports_dropped, .. } =
        wait(|done| centre.store.round(centre.terms, Round::default(), done)).unwrap();
    assert_eq!((waiting, reports_dropped), (2, 2));
}

fn a_clock_that_goes_back_does_not_change_the_order(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("one", plain);
    centre.terms.now -= 60_000;
    centre.send("two", plain);
    assert_eq!(centre.drain(), ["one", "two"]);
}

fn an_account_sees_and_cancels_only_its_own(site: &Site) {
    let centre = Centre::new(site);
    let account = |name: &str| Some(Source::Account(name.into()));
    let state = |name| wait(|done| centre.store.message_state(1, account(name), done)).unwrap();
    let cancel = |name| wait(|done| centre.store.cancel(centre.terms, 1, account(name), done)).unwrap();
    centre.put(Letter { source: account("alarm").unwrap(), ..centre.letter("2001", "2002", "fire", plain) });
    assert!(matches!(state("alarm"), Some(State::Waiting(_))));
    assert_eq!((state("other"), cancel("other"), cancel("alarm"), cancel("alarm")), (None, false, true, false));
    assert_eq!((state("alarm"), state("other")), (Some(State::Finished(Status::DELETED_BY_SENDER, START)), None));
}

fn a_mailbox_counts_messages_and_is_never_due(site: &Site) {
    let mut centre = Centre::new(site);
    centre.terms.each = 3;
    let keep = |content: Content| {
        centre.put(Letter { source: Source::Mailbox, ..centre.letter("2001", "2002", content, plain) })
    };
    assert_eq!(
        [keep(part(1, 1, "a")), keep("x".into()), keep(part(1, 2, "b"))],
        [(1, 1), (2, 2), (3, 2)].map(|(id, count)| Submitted::Kept(id, count))
    );
    assert_eq!(keep("y".into()), Submitted::OverQuota);
    assert!(centre.claim().is_empty());
    assert_eq!(wait(|done| centre.store.empty_mailbox(Queue::mailbox("2002"), 3, done)), Ok(0));
    assert_eq!(centre.waiting(), 0);
}

fn a_part_that_comes_after_a_mailbox_was_read_is_not_taken_out(site: &Site) {
    let centre = Centre::new(site);
    let keep =
        |content| centre.put(Letter { source: Source::Mailbox, ..centre.letter("2001", "2002", content, plain) });
    assert_eq!([keep(part(1, 1, "read")), keep(part(1, 2, "unread"))], [Submitted::Kept(1, 1), Submitted::Kept(2, 1)]);
    assert_eq!(wait(|done| centre.store.empty_mailbox(Queue::mailbox("2002"), 1, done)), Ok(1));
    let left = wait(|done| centre.store.list_messages(None, 0, 9, done)).unwrap().letters;
    assert_eq!(Vec::from_iter(left.iter().map(|listed| listed.letter.id)), [2]);
}

fn a_lease_that_is_renewed_does_not_run_out(site: &Site) {
    let mut centre = Centre::new(site);
    centre.send("one", plain);
    let Claim { queue, token, .. } = centre.claim().remove(0);
    for (token, lapses) in [(token, false), (token, false), (token + 1, true)] {
        centre.terms.now += LEASE.as_millis() as i64;
        let claims = centre.ask(Round { renewed: vec![(queue.clone(), token)], ..Round::default() });
        assert_eq!(claims.len(), usize::from(lapses));
    }
}

fn a_queue_that_awaits_a_link_goes_at_once_to_a_node_that_has_it(site: &Site) {
    let centre = Centre::new(site);
    centre.send("one", plain);
    let claim = centre.claim().remove(0);
    let mut offer = centre.failed(&claim, true);
    if let Next::Wait(wait) = &mut offer.next {
        wait.awaits = Some(Link::session("app"));
    }
    let with = |account| centre.ask(Round { links: vec![Link::session(account)], ..Round::default() });
    assert!(!claim.offered && centre.round(vec![offer], Vec::new()).is_empty() && with("other").is_empty());
    assert!(with("app")[0].offered);
    assert!(with("app").is_empty(), "it is claimed");
}

fn a_message_of_many_parts_is_claimed_whole(site: &Site) {
    let centre = Centre::new(site);
    for sequence in 1..=40 {
        let mut content = Content::from("x");
        content.headers.push(Header::Concatenated8(qsigd_qsig::sms::Part { reference: 1, total: 40, sequence }));
        centre.send(content, plain);
    }
    centre.send("next", plain);
    let claim = centre.claim().remove(0);
    assert_eq!((Vec::from_iter(claim.messages.iter().map(Vec::len)), claim.more), (vec![40], true));
}

on_each_database! {
    messages_leave_in_order_and_reports_follow,
    a_queue_has_one_holder_until_its_lease_ends,
    a_restart_voids_claims_and_keeps_counting,
    a_restart_begins_again_with_one_message,
    a_scheduled_message_holds_up_no_other_after_a_failure,
    a_late_part_does_not_replace_its_own_message,
    a_failed_queue_waits_for_its_time_or_a_wake,
    many_queues_are_woken_over_several_rounds,
    a_temporary_failure_is_reported_once_to_those_who_ask,
    an_expired_message_is_reported_and_not_delivered,
    duplicates_are_refused_only_on_request,
    a_replacement_takes_the_place_of_its_own_kind,
    the_four_commands,
    parts_wait_for_each_other_but_hold_nothing_up,
    quotas_refuse_and_come_back,
    a_report_without_room_is_counted,
    a_clock_that_goes_back_does_not_change_the_order,
    an_account_sees_and_cancels_only_its_own,
    a_mailbox_counts_messages_and_is_never_due,
    a_part_that_comes_after_a_mailbox_was_read_is_not_taken_out,
    a_lease_that_is_renewed_does_not_run_out,
    a_queue_that_awaits_a_link_goes_at_once_to_a_node_that_has_it,
    a_message_of_many_parts_is_claimed_whole,
}
