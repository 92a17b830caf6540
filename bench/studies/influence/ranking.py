"""Names the parameters that matter, greatest first."""

from bench.studies.campaign import Result
from bench.studies.design import Campaign
from bench.studies.influence.drawn import drawn_influence
from bench.studies.influence.gridded import grid_influence
from bench.studies.influence.outcomes import Effect, layout_of, outcomes_of
from bench.studies.influence.shapes import parameter_of

BY_CHANCE = 0.01  # that any parameter which does nothing is named, however many there are


def effects(campaign: Campaign, results: list[Result]) -> dict[str, Effect]:
    keys = {*campaign.grid, *campaign.random}
    if not keys or not results:
        return {}
    layout, chance = layout_of(campaign, results), BY_CHANCE / len(keys)
    outcomes = outcomes_of(results, layout)
    parameters = {
        key: parameter_of(values, campaign.random.get(key)) for key, values in layout.drawn.items()
    }
    found = drawn_influence(parameters, outcomes, chance)
    for key in layout.grid:
        if effect := grid_influence(key, layout, outcomes, chance):
            found[key] = effect
    return {key: found[key] for key in sorted(found, key=lambda key: -found[key].share)}
