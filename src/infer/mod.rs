//! Cost inference.

pub mod linear;
