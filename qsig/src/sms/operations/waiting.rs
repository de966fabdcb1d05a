//! Message waiting (ECMA-242), which a Receiving User Message Centre turns on and off.

use crate::addressing::{Digits, PartyNumber};
use crate::facility::Extension;
use crate::facility::asn1::{GeneralizedTime, Int, choice, enumerated, sequence};

enumerated! {
    /// The kind of message that waits.
    pub(crate) enum MessageKind {
        AllServices "allServices" = 0,
        Speech "speech" = 1,
        ShortMessage "shortMessageService" = 54,
    }
}

sequence! {
    /// The argument of mwiActivate.
    pub(crate) struct MwiActivateArg {
        user "servedUserNr": PartyNumber,
        kind "basicService": MessageKind,
        centre "msgCentreId": Option<MessageCentreId>,
        count "nbOfMessages" [3]: Option<Int<0, 65535>>,
        originator "originatingNr" [4]: Option<PartyNumber>,
        time_stamp "timestamp": Option<GeneralizedTime>,
        priority "priority" [5]: Option<Int<0, 9>>,
        extension "extension" [6]: Option<Extension>,
        extensions "multipleExtension" [7]: Option<Vec<Extension>>,
    }
}

sequence! {
    /// The argument of mwiDeactivate.
    pub(crate) struct MwiDeactivateArg {
        user "servedUserNr": PartyNumber,
        kind "basicService": MessageKind,
        centre "msgCentreId": Option<MessageCentreId>,
        extension "extension" [3]: Option<Extension>,
        extensions "multipleExtension" [4]: Option<Vec<Extension>>,
    }
}

choice! {
    /// Which Message Centre holds the messages.
    pub(crate) enum MessageCentreId {
        Integer "integer" [0] (Int<0, 65535>),
        Number "partyNumber" [1] (PartyNumber),
        Digits "numericString" [2] (Digits),
    }
}

choice! {
    /// The result of both.
    pub(crate) enum MwiDummyRes {
        Null "null",
        Single "extension" [1] (Extension),
        Multiple "multipleExtension" [2] (Vec<Extension>),
    }
}
