"""The channel game of Chen, Jiao, Li and Fu (2016), played to an equilibrium."""

from numpy.random import Generator

from edgesim import Batch, Plan
from edgesim.optimize import ChannelGame, whole_number

_LEAST_GAIN = 1e-12  # of the cost, so that rounding moves nobody


def best_response(batch: Batch, rng: Generator, *, rounds: int = 100) -> Plan:
    """Let users take turns at their cheapest move, until nobody moves or `rounds` have passed."""
    rounds = whole_number("rounds", rounds, least=1)
    game = ChannelGame(batch)
    moves = 0
    for _ in range(rounds):
        moves_before = moves
        for user in rng.permutation(game.players).tolist():
            costs = {move: game.cost(user, move) for move in game.options(user)}
            best = min(costs, key=costs.__getitem__)
            if costs[best] < costs[game.moves[user]] * (1 - _LEAST_GAIN):
                game.play(user, best)
                moves += 1
        if moves == moves_before:
            break
    return game.plan(
        equilibrium=moves == moves_before,
        moves=moves,
        assumed_upload_seconds=sum(map(game.upload_seconds, game.players)),
    )
