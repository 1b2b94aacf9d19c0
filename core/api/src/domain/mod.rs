//! The domain of any g: points within it, the walls that it has besides its bounds, and where a ray meets them.

mod flatness;
mod hit;
mod points;
mod walls;

pub use flatness::check_flat;
pub use hit::search_for_hit;
pub use points::{check_convex, check_usable, contains, point_near, random_point};
pub use walls::{declares_walls, has_curved_walls, is_cone};
