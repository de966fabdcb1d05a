//! RTP, RTCP, telephone events, CESoPSN and HDLC.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| qsigd::internals::fuzz::media(data));
