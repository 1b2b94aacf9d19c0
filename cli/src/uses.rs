//! Where a problem uses a plugin's kinds of g, other than as its whole g.

use csample::{Model, Recipe, Registry, Result, Role};

pub struct Use {
    /// The kind, and the place.
    pub label: String,
    pub recipe: Recipe,
    pub dim: usize,
}

pub fn uses(model: &Model, registry: &Registry) -> Result<Vec<Use>> {
    let mut uses = Vec::new();
    let mut parts = model.parts_of_g(registry)?.into_iter();
    if let Some((g, _)) = parts.next() {
        add_blocks(&g, "[g]", registry, &mut uses);
    }
    for (number, (h, rows)) in (1..).zip(parts) {
        add(&h, rows, &format!("penalty {number}"), registry, &mut uses);
    }
    Ok(uses)
}

fn add(recipe: &Recipe, dim: usize, place: &str, registry: &Registry, uses: &mut Vec<Use>) {
    if registry
        .find(Role::Rgo, &recipe.kind)
        .is_ok_and(|entry| entry.source().is_some())
    {
        uses.push(Use {
            label: format!("[g] {}, in {place}", recipe.kind),
            recipe: recipe.clone(),
            dim,
        });
    }
    add_blocks(recipe, place, registry, uses);
}

fn add_blocks(recipe: &Recipe, place: &str, registry: &Registry, uses: &mut Vec<Use>) {
    for (number, (coordinates, block)) in (1..).zip(&recipe.blocks) {
        add(
            block,
            coordinates.len(),
            &format!("block {number} of {place}"),
            registry,
            uses,
        );
    }
}
