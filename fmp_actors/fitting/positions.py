"""The stations' coordinates, as a caller gives them."""

from fmp_actors.errors import InputError
from fmp_actors.formats.tables import headings
from fmp_actors.formats.tables.positions import Positions, beyond_the_globe, headed_order
from fmp_actors.formats.tables.table import folded_heading
from fmp_actors.model.neighbourhoods import Points, coordinates_of


def positions_of(points: Points, degrees: bool | None) -> Positions:
    """x or the longitude comes first, unless a frame's headings say otherwise."""
    coordinates, labels = coordinates_of(points)
    names = [folded_heading(str(name)) for name in getattr(points, "columns", ())]
    for patterns in (headings.GLOBE, headings.GLOBE_IN_PART, headings.PLANE):
        if order := headed_order(names, patterns):
            coordinates = coordinates[:, order]
            degrees = patterns is not headings.PLANE if degrees is None else degrees
            break
    if degrees and coordinates.shape[1] == 2 and len(beyond := beyond_the_globe(coordinates)):
        raise InputError(
            f"The position {tuple(coordinates[beyond[0]].tolist())} is no longitude and latitude "
            "in degrees. Put the longitude first, or pass degrees=False."
        )
    return Positions(coordinates, labels, bool(degrees))
