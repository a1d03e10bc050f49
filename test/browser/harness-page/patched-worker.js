// The engine's worker, open to the tests. Its name is a script that runs before the engine.
const evaluate = (source) => new Function(source)();

addEventListener('message', async (event) => {
  if (!event.data?.evaluate) return;
  event.stopImmediatePropagation();
  event.ports[0].postMessage(await evaluate(event.data.evaluate));
});
evaluate(self.name);
void import('../../../src/engine/worker.js');
