/** A cluster as plain data, fit for JSON. Its parts refer to each other by name. Sizes are MiB. */

export interface Cluster {
  groups: Group[];
  nodes: Node[];
  instances: Instance[];
  tags: string[];
  policy: Policy;
}

/** The best first. */
export const ALLOCATION_POLICIES = ["preferred", "last_resort", "unallocable"] as const;
export type AllocationPolicy = (typeof ALLOCATION_POLICIES)[number];

export interface Group {
  name: string;
  uuid: string;
  allocationPolicy: AllocationPolicy;
  tags: string[];
  networks: string[];
  policy: Policy;
}

export const HYPERVISORS = ["kvm", "xen-pvm", "chroot", "xen-hvm", "lxc", "fake"] as const;
export type Hypervisor = (typeof HYPERVISORS)[number];

export interface Node {
  name: string;
  /** The group's UUID. */
  group: string;
  totalMemory: number;
  /** What the node needs for itself. */
  nodeMemory: number;
  /** As the hypervisor reports it. */
  freeMemory: number;
  totalDisk: number;
  freeDisk: number;
  cpus: number;
  /** The vCPUs that the node needs for itself. */
  nodeCpus: number;
  /** Relative to the other nodes. */
  cpuSpeed: number;
  spindles: number;
  /** Counts only with exclusive storage. */
  freeSpindles: number;
  exclusiveStorage: boolean;
  offline: boolean;
  /** For planning, a drained node is offline. */
  drained?: boolean;
  /** Left out, it is on. Planning takes no notice. */
  powered?: boolean;
  master: boolean;
  tags: string[];
  hypervisor?: Hypervisor;
}

export const DISK_TEMPLATES = [
  "diskless",
  "file",
  "sharedfile",
  "plain",
  "blockdev",
  "drbd",
  "rbd",
  "ext",
  "gluster",
] as const;
export type DiskTemplate = (typeof DISK_TEMPLATES)[number];

export const INSTANCE_STATUSES = [
  "running",
  "ADMIN_down",
  "ADMIN_offline",
  "USER_down",
  "ERROR_down",
  "ERROR_up",
  "ERROR_nodedown",
  "ERROR_nodeoffline",
  "ERROR_wrongnode",
] as const;
export type InstanceStatus = (typeof INSTANCE_STATUSES)[number];

/** An instance that has no place yet. */
export interface NewInstance {
  name: string;
  memory: number;
  /** What its disks take on each of its nodes, with their metadata. */
  disk: number;
  disks: Disk[];
  vcpus: number;
  status: InstanceStatus;
  /** Whether balancing may move it, and its secondary keeps memory for it. */
  autoBalance: boolean;
  diskTemplate: DiskTemplate;
  spindleUse: number;
  tags: string[];
  nics: Nic[];
  /** Its resources are promised, but it does not exist yet. */
  forthcoming: boolean;
  /** 1 of each unless given. */
  load?: Load;
}

export interface Placement {
  primary: string;
  secondary?: string;
}

export interface Instance extends NewInstance, Placement {}

export interface Disk {
  size: number;
  spindles?: number;
}

export const NIC_MODES = ["bridged", "routed", "openvswitch"] as const;

export interface Nic {
  network?: string;
  mac?: string;
  ip?: string;
  mode?: (typeof NIC_MODES)[number];
  link?: string;
  bridge?: string;
}

export interface Load {
  cpu: number;
  memory: number;
  disk: number;
  network: number;
}

export interface Policy {
  /** An instance must lie within one of these. */
  ranges: { min: Spec; max: Spec }[];
  standard: Spec;
  diskTemplates: DiskTemplate[];
  vcpuRatio: number;
  spindleRatio: number;
}

export interface Spec {
  memory: number;
  vcpus: number;
  diskSize: number;
  diskCount: number;
  nicCount: number;
  spindleUse: number;
}

/** Bad input: a file that cannot be read, a name that the cluster lacks. */
export class ClusterError extends Error {
  override name = "ClusterError";
}
