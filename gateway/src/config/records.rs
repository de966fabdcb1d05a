//! `[records]`.

use super::{NodeSettings, Section};

#[derive(Debug)]
pub struct Settings;

impl Settings {
    pub fn read(_section: &mut Section<'_>, _node: &NodeSettings) -> Self {
        Self
    }
}
