//! Tests of the library, through its public interface alone.

#[path = "../support/mod.rs"]
mod support;

mod attacks;
mod codec;
mod composite;
mod constraints;
mod damage;
mod demands;
mod filters;
mod foreign;
mod formats;
mod forms;
mod kit;
mod layers;
mod loader;
mod names;
mod paths;
mod policies;
mod properties;
mod protocol;
mod strict;
mod tls;
mod trust;
mod uov;
mod vectors;
mod world;
