format: zyon-recording
version: 1
written_by: 0.1.0
started: '2026-12-25T05:47:42+00:00'
outcome: {id: 6ffbd012da6b, running: false, frames: 16384, spikes: 160, stimuli: 5,
  refused_stimuli: 2, lost_frames: 0, late_frames: 0, fault: null, worst_late_us: 0.0,
  swapping: false, recording: null, stopped_by: null, stimulation_stopped: false,
  deadline_margin_us: 55.15, buffer_fill: 0.0}
ended_early: null
board:
  version: 0.1.0
  platform: simulator
  profile:
    name: small-64
    channels: 64
    rate_hz: 18000.0
    sample_bits: 12
    uv_per_count: 2.01416015625
    positions: []
    columns: 8
    pitch_um: 40.0
  source: {name: retina, seed: 3, real_time: false}
  cpu1_partition: {address: 520093696, size_bytes: 16777216}
  images: 5
  stream_mb_per_s: 10.0
run:
  id: 6ffbd012da6b
  planned_frames: 1080000
  uv_per_filtered_count: 0.25177001953125
  config:
    limits: {max_width_us: 800, min_interval_us: 1000, max_duty_percent: 10.0, watchdog_ms: 2000}
    link:
      frame_bits: [fval]
      valid_bits: [lval, dval]
      channel_order: [63, 62, 61, 60, 59, 58, 57, 56, 55, 54, 53, 52, 51, 50, 49,
        48, 47, 46, 45, 44, 43, 42, 41, 40, 39, 38, 37, 36, 35, 34, 33, 32, 31, 30,
        29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16, 15, 14, 13, 12, 11,
        10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0]
    sync: {period_ms: 20.0, width_ms: 1.0}
    projector: {swap_bytes: false}
    denoiser: {shift: null}
    version: 1
    name: zyon
    network: {address: dhcp, gateway: null}
    stream_mb_per_s: 10.0
    keys:
      controllers: [zyon-public-v2wvxcmojnbh6gyq7cdrsvcvavl252rjxkohfmtw7i4uou3o3qqycfbu]
      observers: [zyon-public-7fjefaogw6ns5padlekzixwntagzsibvdhvv322byjzvvxw6l5rrpkna]
    overlay: bitstream
    profile: small-64
    channel_map:
    - [0, 0]
    - [1, 0]
    - [2, 0]
    - [3, 0]
    - [4, 0]
    - [5, 0]
    - [6, 0]
    - [7, 0]
    - [0, 1]
    - [1, 1]
    - [2, 1]
    - [3, 1]
    - [4, 1]
    - [5, 1]
    - [6, 1]
    - [7, 1]
    - [0, 2]
    - [1, 2]
    - [2, 2]
    - [3, 2]
    - [4, 2]
    - [5, 2]
    - [6, 2]
    - [7, 2]
    - [0, 3]
    - [1, 3]
    - [2, 3]
    - [3, 3]
    - [4, 3]
    - [5, 3]
    - [6, 3]
    - [7, 3]
    - [0, 4]
    - [1, 4]
    - [2, 4]
    - [3, 4]
    - [4, 4]
    - [5, 4]
    - [6, 4]
    - [7, 4]
    - [0, 5]
    - [1, 5]
    - [2, 5]
    - [3, 5]
    - [4, 5]
    - [5, 5]
    - [6, 5]
    - [7, 5]
    - [0, 6]
    - [1, 6]
    - [2, 6]
    - [3, 6]
    - [4, 6]
    - [5, 6]
    - [6, 6]
    - [7, 6]
    - [0, 7]
    - [1, 7]
    - [2, 7]
    - [3, 7]
    - [4, 7]
    - [5, 7]
    - [6, 7]
    - [7, 7]
    pitch_um: 40.0
    memory: {linux_mb: null, cpu1_mb: 16, rings_mb: 160, exchange_mb: 16}
    filter:
      kind: fast
      low_hz: null
      high_hz: null
      taps: []
    detector:
      kind: static
      sign: both
      refractory_ms: 0.5
      blanking_ms: 2.0
      alpha: null
      window_ms: null
      threshold_uv: [120.0, 120.5, 121.0, 121.5, 122.0, 122.5, 123.0, 123.5, 124.0,
        124.5, 125.0, 125.5, 126.0, 126.5, 127.0, 127.5, 128.0, 128.5, 129.0, 129.5,
        130.0, 130.5, 131.0, 131.5, 132.0, 132.5, 133.0, 133.5, 134.0, 134.5, 135.0,
        135.5, 136.0, 136.5, 137.0, 137.5, 138.0, 138.5, 139.0, 139.5, 140.0, 140.5,
        141.0, 141.5, 142.0, 142.5, 143.0, 143.5, 144.0, 144.5, 145.0, 145.5, 146.0,
        146.5, 147.0, 147.5, 148.0, 148.5, 149.0, 149.5, 150.0, 150.5, 151.0, 151.5]
      masked_channels: [5]
  routine:
    id: 860542bc8f7e846a
    name: first
    parameters:
    - {name: width_us, type: int, default: 100.0, lowest: 1.0, highest: 1000.0, unit: us,
      help: Of the pulses}
    - {name: gain, type: float, default: 1.5, lowest: 0.0, highest: 10.0, unit: '',
      help: Of the weights}
    results:
    - {name: answers, unit: ''}
    - {name: peak_uv, unit: uV}
    values: {width_us: 200, gain: 1.5}
    arrays:
    - {name: weights, type: float32, capacity: 8, help: To add up}
    lengths: {weights: 3}
  seed: 5
  stop_if_late: false
  sent_images: []
  begun_by: lab@rig-pc (127.0.0.1)
  if_lost: continue
  grace_s: 10.0
  delay_frames: 1
  ring_frames: 90000
later_routines:
- id: a008f8a06eb36a38
  name: second
  parameters: []
  results:
  - {name: greeting, unit: ''}
  values: {}
  arrays: []
  lengths: {}
arrays:
  spikes: {frame: <i8, channel: <i4, amplitude_uv: <f4}
  stimuli: {frame: <i8, kind: <U16, line: <i4, width_us: <u4, rgb: <u4, image: <i4}
  refused: {frame: <i8, kind: <U16, line: <i4, width_us: <u4, rgb: <u4, image: <i4,
    reason: <U16}
  triggers: {frame: <i8, input: <i4}
  changes: {frame: <i8, name: <U32, value: <f8}
  gaps: {what: <U16, first_frame: <i8, frames: <i8, count: <i8, cause: <U16}
  late: {frame: <i8, late_us: <f8}
  log: {frame: <i8, text: <U120}
  swaps: {frame: <i8, routine: <i4, unseen_frames: <i8}
  stimulation_stops: {frame: <i8, stopped: '|b1'}
  result-0: {frame: <i8, index: <i8, value: <f8}
  result-1: {frame: <i8, index: <i8, value: <f8}
  result-2: {frame: <i8, index: <i8, value: <f8}
  electrodes: {row: <i4, column: <i4}
  sent-values: {value: <f8}
  sent: {name: <U32, after_frame: <i8, count: <i8}
  progress: {end_frame: <i8}
lengths: {spikes: 160, stimuli: 5, refused: 2, triggers: 0, changes: 2, gaps: 0, late: 0,
  log: 1, swaps: 1, stimulation_stops: 2, result-0: 11, result-1: 17, electrodes: 64,
  sent-values: 5, sent: 2, progress: 7, result-2: 1}
