//! The configuration, the users file, stored messages and SMPP.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| qsigd::internals::fuzz::files(data));
