//! Names between their APDUs (ECMA-164) and the neutral form.

use qsigd_qsig::{
    facility::{Apdu, Component, InvokeId},
    name::{self, Party as Whose},
    q931::{ElementId, Elements},
};

use super::facility::{add, components, retain_components};
use crate::call::Name;

/// Name operations are never answered, so one id serves; it is above those that the services begin with.
const INVOKE_ID: InvokeId = 0x7fff;

/// The name in a component, if that is what it holds.
pub fn read(component: &Component<'_>) -> Option<(Whose, name::Name)> {
    let Ok(Apdu::Invoke(invoke)) = &component.apdu else { return None };
    name::read(invoke)?.ok()
}

pub fn find(whose: Whose, elements: &Elements) -> Option<Name> {
    let (_, name) = components(elements).filter_map(|component| read(&component)).find(|(of, _)| *of == whose)?;
    Some(Name { text: name.text()?.into(), restricted: name.is_restricted() })
}

/// The caller's name, from a FACILITY that followed the SETUP.
pub fn calling_name(elements: &Elements) -> Option<Name> {
    find(Whose::Calling, elements)
}

/// Makes the elements give this name, or none. An APDU that does so already stays as it came.
pub fn set(whose: Whose, wanted: Option<&Name>, elements: &mut Elements) {
    if find(whose, elements).as_ref() == wanted {
        return;
    }
    remove(whose, elements);
    if let Some(Name { text, restricted }) = wanted {
        let name = if *restricted { name::Name::restricted(text) } else { name::Name::allowed(text) };
        add(&whose.facility(INVOKE_ID, &name), elements);
    }
}

pub fn remove(whose: Whose, elements: &mut Elements) {
    retain_components(elements, |_, component| read(component).is_none_or(|(of, _)| of != whose));
}

/// Leaves of a restricted name only that it is restricted.
pub fn withhold(elements: &mut Elements) {
    let secret = |component: &Component<'_>| {
        read(component).filter(|(_, name)| name.is_restricted() && name.text().is_some()).map(|(whose, _)| whose)
    };
    while let Some(whose) = { components(elements).find_map(|component| secret(&component)) } {
        retain_components(elements, |_, component| secret(component) != Some(whose));
        add(&whose.facility(INVOKE_ID, &name::Name::restricted("")), elements);
        elements.remove(ElementId::DISPLAY);
    }
}
