const ACTIONS = ['create', 'update', 'delete'];

/** What a seed may draw, each with its chance in percent. */
const CHANCES = {
  throwingHooks: 35,
  emptyAnswers: 35,
  gateway: 35,
  hiddenHealth: 15,
  rateLimits: 25,
  staleSchema: 30,
  noSchema: 30,
  narrowUplink: 20,
  bursts: 50,
  refusals: 50,
};

export const TRAITS = Object.keys(CHANCES);

/** How the server is set up, what stands in front of it, what the app ships, and how its users behave. */
export function drawDeployment(random) {
  const traits = Object.fromEntries(TRAITS.map((trait) => [trait, random.chance(CHANCES[trait])]));
  if (traits.staleSchema) traits.noSchema = false;
  const percents = (isDrawn) =>
    Object.fromEntries(ACTIONS.map((action) => [action, isDrawn ? random.pick([15, 40, 100]) : 0]));
  return {
    ...traits,
    traits: TRAITS.filter((trait) => traits[trait]),
    /** The settings of `simulation.pb.js`: for each action, the percentage of writes that a hook treats so. */
    hooks: {
      throwsAfter: percents(traits.throwingHooks),
      answersEmpty: percents(traits.emptyAnswers),
      deletesSoftly: traits.emptyAnswers && random.chance(50),
    },
  };
}
