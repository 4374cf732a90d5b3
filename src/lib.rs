//! A proof assistant for the cost of programs.

mod diagnostic;
mod print;
mod syntax;
