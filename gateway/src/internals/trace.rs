//! What the benchmark of tracing calls.
