//! One signal over many servers.
