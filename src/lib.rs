//! A proof assistant for the cost of programs.

mod diagnostic;
mod syntax;
