//! What an operator's changes make of the stored users, in any database.

use super::Summary;
use crate::users::{Change, Problems, User};

/// The changes in the order of their numbers. A number's second change is a problem, and is left out.
pub fn in_order<'a>(changes: &'a [Change], problems: &mut Problems) -> Vec<&'a Change> {
    let mut sorted: Vec<&Change> = changes.iter().collect();
    sorted.sort_by_cached_key(|change| change.number);
    sorted.dedup_by(|again, first| {
        if again.number == first.number {
            problems.add(again.row, format_args!("number {} is also in row {}", first.number, first.row));
        }
        again.number == first.number
    });
    sorted
}

/// Notes that the user in `row` cannot have their alternative id.
pub fn contested(row: u64, id: impl std::fmt::Display, holder: impl std::fmt::Display, problems: &mut Problems) {
    problems.add(row, format_args!("alternative_id {id} also belongs to user {holder}"));
}

/// One user, before and after a change.
pub struct Revision {
    pub old: Option<User>,
    pub new: User,
}

impl Revision {
    /// `None` if the change is a problem.
    pub fn new(change: &Change, old: Option<User>, problems: &mut Problems) -> Option<Self> {
        let mut new = old.clone().unwrap_or_else(|| User::new(change.number));
        change.apply(&mut new).map_err(|cause| problems.add(change.row, cause)).ok()?;
        Some(Self { old, new })
    }

    pub fn changes_user(&self) -> bool {
        self.old.as_ref() != Some(&self.new)
    }

    /// Whether the user's unspent challenges were for another algorithm or key.
    pub fn voids_challenges(&self) -> bool {
        self.old.as_ref().is_some_and(|old| old.credentials.is_some() && old.credentials != self.new.credentials)
    }

    pub fn count(&self, has_new_challenges: bool, summary: &mut Summary) {
        match self.old {
            Some(_) if self.changes_user() || has_new_challenges => summary.changed += 1,
            Some(_) => summary.unchanged += 1,
            None => {
                let keyless = self.new.credentials.as_ref().is_some_and(|credentials| credentials.key.is_none());
                summary.added += 1;
                summary.without_key += usize::from(keyless && !has_new_challenges);
            }
        }
    }
}
