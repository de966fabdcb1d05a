//! Captures, logs and pasted hex, and the masking and explaining of messages.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| qsigd::internals::fuzz::trace(data));
