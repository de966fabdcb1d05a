//! Caller identity signatures ([`identity`]) and terminal authentication algorithms ([`terminal`]), without I/O.
//!
//! ```
//! use qsigd_crypto::identity::cida::Profile;
//! use qsigd_crypto::identity::{Call, Scope, Terms, TestCa, TrustStore, Verdict};
//!
//! let (now, valid) = (1_800_000_000, 1_790_000_000..=1_810_000_000);
//! let issued = TestCa::new("Root", valid.clone())?.issue("London", &Scope::prefixes(["+44163296"])?, valid)?;
//! let mut trust = TrustStore::new();
//! trust.pin(issued.certificate(), &Terms::default())?;
//!
//! let call = Call { calling: "+441632960001", called: "+12025550100", time: now };
//! let signed = Profile::V1.sign(&issued.signer()?, &call)?;
//! let verdict = |call| Profile::V1.verify(&trust, &call, Some(&signed.certificate), Some(&signed.signature)).verdict();
//! assert_eq!(verdict(call), Verdict::Passed);
//! assert_eq!(verdict(Call { calling: "+441632960002", ..call }), Verdict::Failed);
//! # Ok::<(), qsigd_crypto::identity::Error>(())
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs, missing_debug_implementations, unreachable_pub)]

pub mod identity;
pub mod terminal;
