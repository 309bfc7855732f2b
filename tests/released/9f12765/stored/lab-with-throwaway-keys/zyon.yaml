version: 1
profile: small-64
channel_map: probe.csv
pitch_um: 40
limits:
  max_width_us: 800
link:
  channel_order: probe.csv
sync:
  period_ms: 20
detector:
  kind: static
  threshold_uv: probe.csv
  masked_channels: dead.csv
keys:
  controllers: [zyon-public-v2wvxcmojnbh6gyq7cdrsvcvavl252rjxkohfmtw7i4uou3o3qqycfbu]
  observers: [zyon-public-7fjefaogw6ns5padlekzixwntagzsibvdhvv322byjzvvxw6l5rrpkna]
