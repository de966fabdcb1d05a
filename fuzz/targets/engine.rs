//! Calls through a gateway, with their datagrams and frames lost, repeated and changed.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    qsigd::internals::fuzz::engine(data);
});
