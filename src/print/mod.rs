//! From core terms to text.

pub mod layout;
