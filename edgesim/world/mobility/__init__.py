"""Where all users are at each step. The seed fixes it, whatever the policy does."""

from edgesim.world.mobility.movement import Movement, draw_movement, presence

__all__ = ["Movement", "draw_movement", "presence"]
