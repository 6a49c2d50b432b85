import { Layout } from "../engine/layout.js";
import { parseAllocatorMessage } from "../formats/allocator.js";
import { ClusterError } from "../model/cluster.js";
import { withKvmNodeMemory } from "../model/edits.js";
import { answerRequest, isDedicatedRequest } from "../planning/requests.js";
import { readTextFile } from "../sources.js";
import { loadLayout, refuseMonitoring, warnOfMissingResources } from "./input.js";
import { Refusals } from "./output.js";
import type { Tool } from "./tool.js";

export const tool: Tool = {
  options: `print-nodes save text-data simulate verbose ignore-dynu ignore-soft-errors
    no-capacity-checks restrict-allocation-to mond mond-xen static-kvm-node-memory`,
  extras: "explain save-cluster mond-data",
  operands: "file 1 1",
  example: "request.json",

  async run(settings, output, [path, ...surplus]) {
    if (path === undefined) throw new ClusterError("This program needs an input file.");
    if (surplus.length > 0)
      throw new ClusterError("Only one argument is accepted (the input file)");
    const { cluster, request } = parseAllocatorMessage(await readTextFile(path), path);
    const enclosed = Layout.of(withKvmNodeMemory(cluster, settings.kvmNodeMemory));
    warnOfMissingResources(enclosed, output);
    refuseMonitoring(settings);
    const isOverridden = settings.textFile !== undefined || settings.simulated.length > 0;
    const start = isOverridden ? await loadLayout(settings, output) : enclosed;

    if (settings.verbosity > 1) {
      const { showLayout, showRequest } = await import("./hail-dumps.js");
      output.note(`Received request: ${showRequest(request, enclosed)}\n`);
      if (settings.verbosity > 2)
        output.note(`Received cluster data: ${showLayout(start, output.firstIndex)}\n`);
      if (isDedicatedRequest(start, request))
        output.note("Allocation on a dedicated cluster; using lost-allocations metrics.\n");
    }
    output.nodes("Initial cluster", start);
    output.save("pre-ialloc", "before iallocator run", () => start.source);

    const refusals = settings.explain ? new Refusals() : undefined;
    const { reply, layout } = answerRequest(start, request, {
      ...settings,
      onRefusal: refusals?.add,
    });
    output.line(JSON.stringify(reply));
    if (refusals && !settings.json) output.note(refusals.describe("Refusals"));
    output.nodes("Final cluster", layout);
    output.save("post-ialloc", "after iallocator run", () => layout.within(undefined).toCluster());
    return { data: { ...reply, refusals: refusals?.all } };
  },
};
