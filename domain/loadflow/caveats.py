"""What any plan must say of the model that it rests on."""

from domain.network.grid import Grid


def caveats_of(grid: Grid) -> list[str]:
    lines = slice(len(grid.network.lines))
    if grid.is_rated[lines].any() or grid.is_coupler[lines].all():
        return grid.network.caveats
    lead = "No line has a rating, so their" if grid.is_rated.any() else "The network has no ratings, so"
    return [f"{lead} loading was not checked.", *grid.network.caveats]
