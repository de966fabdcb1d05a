//! Calls: the vocabulary that legs speak, and the switch that joins two of them.

mod event;
mod explain;
pub mod history;
mod outcome;
mod particulars;
mod routing;
mod setup;
pub mod summary;
mod switch;

pub use event::{Carried, Digits, Dtmf, Event, Media, Release, Signal};
pub use explain::Explanation;
pub use outcome::{Outcome, another_trunk_may_serve, register_results};
pub use particulars::Particulars;
pub use routing::Refusal;
pub use setup::{Circuit, Contact, Destination, Name, Party, Setup, Step};
pub use switch::{Calls, Filter, Side};
