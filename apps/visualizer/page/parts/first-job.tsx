import { Card } from "./containers.js";

export function FirstJob() {
  return (
    <Card title="No jobs yet">
      <p>Submit one, start a worker, and watch it run:</p>
      <pre>
        {`echo '{"op": "sleep", "args": {"ms": 5000}, "tag": "demo"}' | interlock submit -\ninterlock worker`}
      </pre>
      <p class="muted">Give both the same --data-dir, --server and --namespace as the queue.</p>
    </Card>
  );
}
