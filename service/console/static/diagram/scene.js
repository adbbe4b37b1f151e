// A network's document joined with its diagram: elements that know their place and their neighbours.

function boundsOf(points) {
  const bounds = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const [x, y] of points) {
    bounds.left = Math.min(bounds.left, x);
    bounds.right = Math.max(bounds.right, x);
    bounds.top = Math.min(bounds.top, y);
    bounds.bottom = Math.max(bounds.bottom, y);
  }
  return bounds;
}

export function makeScene(stored, diagram) {
  const { network } = stored;
  const buses = network.buses.map((bus, index) => {
    const { x, y, busbar } = diagram.buses[index];
    const points = (busbar ?? [y]).map((height) => [x, height]);
    return {
      ...bus,
      type: "bus",
      index,
      x,
      y,
      points,
      bounds: boundsOf(points),
      loadKw: 0,
      generationKw: null,
      source: null,
    };
  });
  const branches = [...network.lines, ...network.transformers].map((branch, index) => {
    const mark = diagram.branches[index];
    const isTransformer = index >= network.lines.length;
    return {
      ...branch,
      ...mark,
      type: "branch",
      index,
      isTransformer,
      bounds: boundsOf(mark.points),
      switches: [],
    };
  });
  const switches = network.switches.map((element, index) => ({
    ...element,
    ...diagram.switches[index],
    type: "switch",
  }));
  const byId = (elements) => new Map(elements.map((element) => [element.id, element]));
  const lists = { bus: byId(buses), branch: byId(branches), switch: byId(switches) };

  for (const element of switches) lists.branch.get(element.branch).switches.push(element);
  for (const load of network.loads) lists.bus.get(load.bus).loadKw += load.p_kw;
  for (const generator of network.generators) lists.bus.get(generator.bus).generationKw += generator.p_kw;
  for (const source of network.sources) lists.bus.get(source.bus).source = source;

  return {
    id: stored.id,
    revision: stored.revision,
    stored,
    network,
    layout: diagram.layout,
    hasCoordinates: diagram.has_coordinates,
    profileOrder: diagram.profile_order,
    buses,
    branches,
    switches,
    bounds: boundsOf([...buses, ...branches].flatMap((element) => element.points)),
    // A feeder keeps its colour while others come and go.
    feederColours: new Map(),
    find: (type, id) => lists[type]?.get(id),
  };
}

function distanceToStretch(x, y, [fromX, fromY], [toX, toY]) {
  const [alongX, alongY] = [toX - fromX, toY - fromY];
  const share = Math.max(
    0,
    Math.min(1, ((x - fromX) * alongX + (y - fromY) * alongY) / (alongX ** 2 + alongY ** 2 || 1)),
  );
  return Math.hypot(x - fromX - share * alongX, y - fromY - share * alongY);
}

/** The bus or branch within `reach` of a point. A bus wins over the branches that end at it. */
export function elementNear(scene, x, y, reach) {
  let [nearest, least] = [null, Infinity];
  for (const [elements, handicap] of [
    [scene.buses, 0],
    [scene.branches, 0.6 * reach],
  ]) {
    for (const element of elements) {
      const { bounds, points } = element;
      if (
        x < bounds.left - reach ||
        x > bounds.right + reach ||
        y < bounds.top - reach ||
        y > bounds.bottom + reach
      )
        continue;
      const distance = Math.min(
        ...points.map((point, at) => distanceToStretch(x, y, point, points[at + 1] ?? point)),
      );
      if (distance <= reach && distance + handicap < least) [nearest, least] = [element, distance + handicap];
    }
  }
  return nearest;
}
