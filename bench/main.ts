/** `npm run bench -- <name> [arguments]`. Each benchmark is a script that reads its own arguments. */
const BENCHMARKS = {
  speed: ['./speed.ts', 'our kernels beside XNNPACK and ONNX Runtime [--json] [name…]'],
  ladders: ['./ladders.ts', 'each classifier’s default ladder beside float, and its report [model…]'],
  statistical: [
    './statistical.ts',
    'audited ladders of deep models: speed, and answers unlike float [--evaluation N] [model…]',
  ],
  proofs: ['./proofs.ts', 'the share proved at each rung, checked against ONNX Runtime [model…]'],
  graphs: ['./graphs.ts', 'wrong proofs on random graphs [--count N] [--from SEED] [--without FIX|each]'],
  methods: ['./methods.ts', 'accuracy, size and time by method, model and width [--calibration] [word…]'],
  sweep: [
    './sweep.ts',
    'the sparse decomposition’s size against accuracy, beside scalar quantization [model]',
  ],
  sensitivities: [
    './sensitivities.ts',
    'how distilled and Gaussian rows rank layers, beside real ones [model]',
  ],
  corpus: ['./corpus.ts', "each corpus model's INT8 export in ONNX Runtime, beside float [model…]"],
  exports: ['./exports.ts', 'our exports beside `quantize_static`’s, in ONNX Runtime [model…]'],
  pictures: [
    './pictures.ts',
    'ImageNet classifiers with photographs [memory|cost|classes|run|limit] [model] [--collect]',
  ],
  texts: ['./texts.ts', 'text models: ids, agreement, size, and speed beside onnxruntime-web [model…]'],
  audit: ['./audit.ts', 'how often the audit’s bound fails in simulations, and how soon drift suspends'],
  compaqt: ['./compaqt.ts', 'the CoMPAQt paper’s tables and case study [part…] [--steps N] [--plot FILE]'],
  serving: ['./serving.ts', 'latency, memory and scaling in workerd [latency|memory]'],
  reconstruction: ['./reconstruction.ts', 'BRECQ on Durable Objects: accuracy and peak memory [iterations]'],
  kills: ['./kills.ts', 'jobs killed with signal 9 and restarted [--kills N] [workerd|deno]'],
  load: [
    './load.ts',
    'one isolate under load [mixed|scaling|promotion…] [--connections N] [--seconds N] [--heap MB]',
  ],
  startup: ['./startup.ts', 'the CPU time of the Worker’s start-up'],
  cost: ['./cost.ts', 'what a job and an answer use of the things that Cloudflare bills'],
};

const [name = 'speed', ...rest] = process.argv.slice(2)[0]?.startsWith('-')
  ? ['speed', ...process.argv.slice(2)]
  : process.argv.slice(2);
if (Object.hasOwn(BENCHMARKS, name)) {
  process.argv = [...process.argv.slice(0, 2), ...rest];
  await import(BENCHMARKS[name][0]);
} else {
  console.error(`There is no benchmark "${name}"; choose one of:`);
  for (const [known, [, summary]] of Object.entries(BENCHMARKS))
    console.error(`  ${known.padEnd(10)} ${summary}`);
  process.exitCode = 2;
}
