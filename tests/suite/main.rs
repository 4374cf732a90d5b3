//! The one integration test binary: each further binary would link CBC again.

mod marks;
mod scripts;
mod support;
