//! Palladio models against figures worked out on paper.

mod actions;
mod build;
mod expressions;
mod files;
mod programs;
mod reliability;
mod scaling;
