benchmarks: []
benchmarks.accuracy: []
benchmarks.design_space: []
zyon:
- can be imported
zyon.dsp:
- can be imported
zyon.dsp.denoiser:
- can be imported
zyon.dsp.denoiser.calibrate:
- can be called
- takes captures; in place 1
- requires captures
zyon.extras:
- can be imported
zyon.generate:
- can be imported
zyon.protocol:
- can be imported
zyon.protocol.samples:
- can be imported
zyon.protocol.samples.microvolts:
- can be called
- takes counts; in place 1
- requires counts
- takes uv_per_count; in place 2
- requires uv_per_count
zyon.sim:
- can be imported
zyon.sim.sources:
- can be imported
zyon.sim.sources.oversampled:
- can be imported
zyon.sim.sources.oversampled.OversampledArray:
- can be called
- takes source; in place 1
- requires source
- takes noise_uv; in place 2
- defaults noise_uv to 11
- takes settling; in place 3
- defaults settling to 2
- takes seed; in place 4
- defaults seed to 0
- has frames
- has oversamples
- has read
zyon.sim.sources.oversampled.OversampledArray.oversamples:
- can be called
- takes first_frame; in place 1
- requires first_frame
- takes count; in place 2
- requires count
zyon.sim.sources.oversampled.OversampledArray.read:
- can be called
- takes first_frame; in place 1
- requires first_frame
- takes count; in place 2
- requires count
zyon.sim.sources.retina:
- can be imported
zyon.sim.sources.retina.Retina:
- can be called
- takes seed; in place 1
- defaults seed to 0
- takes profile; in place 2
- takes keep_truth; in place 3
- defaults keep_truth to false
- has profile
- has true_spikes
zyon.sim.sources.retina.Retina.true_spikes:
- can be called
zyon_host:
- can be imported
zyon_host.BadInput:
- is a ZyonError
- is a ValueError
- is a Exception
- is a BaseException
zyon_host.Block: []
zyon_host.Board: []
zyon_host.KeyRefused:
- is a ZyonError
- is a Exception
- is a BaseException
zyon_host.Levels: []
zyon_host.NO_SAMPLE:
- is -32768
zyon_host.NoAnswer:
- is a ZyonError
- is a Exception
- is a BaseException
zyon_host.RunFault:
- is a ZyonError
- is a Exception
- is a BaseException
zyon_host.Samples: []
zyon_host.ZyonError:
- is a Exception
- is a BaseException
zyon_host.__version__: []
zyon_host.analysis:
- can be imported
zyon_host.analysis.calcium:
- can be imported
zyon_host.analysis.calcium.AMBULATING:
- is 1
zyon_host.analysis.calcium.Cells:
- has __len__
- has centres_px
- has contrast_sd
zyon_host.analysis.calcium.Clusters:
- has __len__
- has cooccurrence
- has labels
- has threshold
zyon_host.analysis.calcium.Coactivation:
- has chance_pairs
- has chance_together
- has p_value
- has pairs
- has together
- has together_p_value
zyon_host.analysis.calcium.Decoding:
- has accuracy
- has chance_accuracy
- has p_value
- has predicted
- has states
- has weights
zyon_host.analysis.calcium.Events:
- has __len__
- has cell_count
- has cells
- has duration_s
- has peaks
- has times_s
zyon_host.analysis.calcium.IMMOBILE:
- is 0
zyon_host.analysis.calcium.Motion:
- has band_px
- has match_sd
- has shifts_px
zyon_host.analysis.calcium.Movie:
- has __iter__
- has __len__
- has frame_count
- has rate_hz
- has read
- has shape_px
zyon_host.analysis.calcium.MovieAnalysis:
- has activity
- has cell_px
- has cells
- has events
- has motion
- has projections
- has rate_hz
- has relative
- has traces
zyon_host.analysis.calcium.PlantedActivity:
- has cells
- has dff
- has times_s
zyon_host.analysis.calcium.PlantedMovie:
- has centres_px
- has movie
- has shifts_px
zyon_host.analysis.calcium.Projections:
- has mean
- has peak
zyon_host.analysis.calcium.Traces:
- has change
- has dff
- has resting
zyon_host.analysis.calcium.aligned:
- can be called
- takes frames; in place 1
- requires frames
- takes shifts_px; in place 2
- requires shifts_px
zyon_host.analysis.calcium.analyse_movie:
- can be called
- takes frames; in place 1
- requires frames
- takes rate_hz; in place 2
- defaults rate_hz to null
- takes cell_px; in place 3
- defaults cell_px to null
zyon_host.analysis.calcium.as_movie:
- can be called
- takes frames; in place 1
- requires frames
zyon_host.analysis.calcium.coactivation:
- can be called
- takes times_s; in place 1
- requires times_s
- takes cells; in place 2
- requires cells
- takes cell_count; in place 3
- requires cell_count
- takes duration_s; in place 4
- requires duration_s
- takes pulse_s; in place 5
- defaults pulse_s to 0.3
- takes controls; in place 6
- defaults controls to 1000
- takes most_shift_s; in place 7
- defaults most_shift_s to null
- takes seed; in place 8
- defaults seed to 0
zyon_host.analysis.calcium.decode_behaviour:
- can be called
- takes dff; in place 1
- requires dff
- takes states; in place 2
- requires states
- takes rate_hz; in place 3
- requires rate_hz
- takes blocks; in place 4
- defaults blocks to 5
- takes gap_s; in place 5
- defaults gap_s to 5
- takes controls; in place 6
- defaults controls to 99
- takes seed; in place 7
- defaults seed to 0
zyon_host.analysis.calcium.detect_events:
- can be called
- takes dff; in place 1
- requires dff
- takes rate_hz; in place 2
- requires rate_hz
- takes threshold_dff; in place 3
- defaults threshold_dff to 0.05
- takes threshold_rms; in place 4
- defaults threshold_rms to 3
- takes shortest_s; in place 5
- defaults shortest_s to 0.3
zyon_host.analysis.calcium.estimate_cell_px:
- can be called
- takes peak; in place 1
- requires peak
zyon_host.analysis.calcium.extract_traces:
- can be called
- takes frames; in place 1
- requires frames
- takes centres_px; in place 2
- requires centres_px
- takes rate_hz; in place 3
- requires rate_hz
- takes cell_px; in place 4
- defaults cell_px to 8
- takes surround_share; in place 5
- defaults surround_share to 1
- takes baseline_s; in place 6
- defaults baseline_s to 300
zyon_host.analysis.calcium.find_cells:
- can be called
- takes frames; in place 1
- requires frames
- takes rate_hz; in place 2
- requires rate_hz
- takes cell_px; in place 3
- defaults cell_px to 8
- takes threshold_sd; in place 4
- defaults threshold_sd to 4
zyon_host.analysis.calcium.locomotion_states:
- can be called
- takes speed_cm_per_s; in place 1
- requires speed_cm_per_s
- takes immobile_cm_per_s; in place 2
- defaults immobile_cm_per_s to 0.2
- takes ambulating_cm_per_s; in place 3
- defaults ambulating_cm_per_s to 2
zyon_host.analysis.calcium.measure_motion:
- can be called
- takes frames; in place 1
- requires frames
- takes band_px; in place 2
- defaults band_px to null
zyon_host.analysis.calcium.meta_kmeans:
- can be called
- takes dff; in place 1
- requires dff
- takes k; in place 2
- defaults k to null
- takes runs; in place 3
- defaults runs to 1000
- takes threshold; in place 4
- defaults threshold to 0.8
- takes controls; in place 5
- defaults controls to 100
- takes seed; in place 6
- defaults seed to 0
zyon_host.analysis.calcium.motion_likeness:
- can be called
- takes dff; in place 1
- requires dff
- takes shifts_px; in place 2
- requires shifts_px
zyon_host.analysis.calcium.open_movie:
- can be called
- takes path; in place 1
- requires path
- takes key; in place 2
- defaults key to null
zyon_host.analysis.calcium.planted_activity:
- can be called
- takes groups; in place 1
- requires groups
- takes duration_s; in place 2
- requires duration_s
- takes rate_hz; in place 3
- defaults rate_hz to 10
- takes events_per_s; in place 4
- defaults events_per_s to 0.05
- takes shared; in place 5
- defaults shared to 0.7
- takes peak_dff; in place 6
- defaults peak_dff to 0.2
- takes seed; in place 7
- defaults seed to 0
zyon_host.analysis.calcium.planted_movie:
- can be called
- takes dff; in place 1
- requires dff
- takes rate_hz; in place 2
- defaults rate_hz to 10
- takes shape_px; in place 3
- defaults shape_px to [96, 128]
- takes cell_px; in place 4
- defaults cell_px to 8
- takes motion_px; in place 5
- defaults motion_px to 1.5
- takes photons; in place 6
- defaults photons to 1000
- takes seed; in place 7
- defaults seed to 0
zyon_host.analysis.calcium.project:
- can be called
- takes frames; in place 1
- requires frames
- takes rate_hz; in place 2
- requires rate_hz
zyon_host.analysis.calcium.windowed_kmeans:
- can be called
- takes dff; in place 1
- requires dff
- takes rate_hz; in place 2
- requires rate_hz
- takes k; in place 3
- defaults k to null
- takes runs; in place 4
- defaults runs to 1000
- takes window_s; in place 5
- defaults window_s to 30
- takes restarts; in place 6
- defaults restarts to 3
- takes controls; in place 7
- defaults controls to 100
- takes seed; in place 8
- defaults seed to 0
zyon_host.analysis.calcium.write_events:
- can be called
- takes path; in place 1
- requires path
- takes times_s; in place 2
- requires times_s
- takes cells; in place 3
- requires cells
zyon_host.analysis.fields:
- can be imported
zyon_host.analysis.fields.Evoked:
- has crest_uv
- has delay_ms
- has fall_uv
- has peak_uv
- has slope_uv_per_ms
- has width_ms
zyon_host.analysis.fields.PhaseLags:
- has activity_sd
- has channels
- has index
zyon_host.analysis.fields.Potentiation:
- has course_percent
- has error_percent
- has p_value
- has percent
zyon_host.analysis.fields.RippleClasses:
- has distances
- has labels
- has silhouettes
zyon_host.analysis.fields.Ripples:
- has __len__
- has amplitude_uv
- has channel
- has end_s
- has frequency_hz
- has peak_s
- has peak_sd
- has start_s
zyon_host.analysis.fields.Shape:
- has NONE; as 0
- has EPSP; as 1
- has POPULATION_SPIKE; as 2
- has MIXED; as 3
zyon_host.analysis.fields.SharpWaves:
- has __len__
- has channel
- has depth_uv
- has peak_s
zyon_host.analysis.fields.Sweeps:
- has event_sample
- has mean
- has rate_hz
- has uv
zyon_host.analysis.fields.Sweeps.mean:
- can be called
zyon_host.analysis.fields.SynchronyRegions:
- has agreement
- has labels
- has mean_index
zyon_host.analysis.fields.current_source_density:
- can be called
- takes uv; in place 1
- requires uv
- takes xy_um; in place 2
- requires xy_um
- takes smooth_um; in place 3
- defaults smooth_um to 118.79393923933999
- takes conductivity_s_per_m; in place 4
- defaults conductivity_s_per_m to 0.3
zyon_host.analysis.fields.cut_sweeps:
- can be called
- takes uv; in place 1
- requires uv
- takes rate_hz; in place 2
- requires rate_hz
- takes times_s; in place 3
- requires times_s
- takes before_ms; in place 4
- defaults before_ms to 10
- takes after_ms; in place 5
- defaults after_ms to 40
zyon_host.analysis.fields.delay_regions:
- can be called
- takes delay_ms; in place 1
- requires delay_ms
- takes chosen; in place 2
- requires chosen
- takes regions; in place 3
- defaults regions to 3
zyon_host.analysis.fields.detect_ripples:
- can be called
- takes uv; in place 1
- requires uv
- takes rate_hz; in place 2
- requires rate_hz
- takes band_hz; in place 3
- defaults band_hz to [110, 250]
- takes threshold_sd; in place 4
- defaults threshold_sd to 7
- takes edge_sd; in place 5
- defaults edge_sd to 2
- takes shortest_ms; in place 6
- defaults shortest_ms to 15
- takes least_purity; in place 7
- defaults least_purity to 2.5
zyon_host.analysis.fields.detect_sharp_waves:
- can be called
- takes uv; in place 1
- requires uv
- takes rate_hz; in place 2
- requires rate_hz
- takes threshold_uv; in place 3
- defaults threshold_uv to 400
- takes high_hz; in place 4
- defaults high_hz to 500
- takes apart_ms; in place 5
- defaults apart_ms to 100
zyon_host.analysis.fields.measure_evoked:
- can be called
- takes sweeps; in place 1
- requires sweeps
- takes window_ms; in place 2
- defaults window_ms to [3, 25]
- takes level_ms; in place 3
- defaults level_ms to [-7, -2]
- takes smooth_ms; in place 4
- defaults smooth_ms to 0.2
- takes upward; in place 5
- defaults upward to false
zyon_host.analysis.fields.phase_lags:
- can be called
- takes sweeps; in place 1
- requires sweeps
- takes xy_um; in place 2
- defaults xy_um to null
- takes band_hz; in place 3
- defaults band_hz to [110, 250]
- takes window_ms; in place 4
- defaults window_ms to [-20, 20]
- takes quiet_ms; in place 5
- defaults quiet_ms to [-100, -60]
- takes threshold_sd; in place 6
- defaults threshold_sd to 4
- takes most_channels; in place 7
- defaults most_channels to 512
zyon_host.analysis.fields.potentiation:
- can be called
- takes baseline; in place 1
- requires baseline
- takes follow_up; in place 2
- requires follow_up
- takes published; in place 3
- defaults published to false
zyon_host.analysis.fields.response_shapes:
- can be called
- takes evoked; in place 1
- requires evoked
- takes least_uv; in place 2
- defaults least_uv to 80
- takes epsp_ratio; in place 3
- defaults epsp_ratio to 2.2
- takes spike_ratio; in place 4
- defaults spike_ratio to 1
- takes spike_ms; in place 5
- defaults spike_ms to 3
zyon_host.analysis.fields.ripple_classes:
- can be called
- takes sweeps; in place 1
- requires sweeps
- takes xy_um; in place 2
- defaults xy_um to null
- takes window_ms; in place 3
- defaults window_ms to [-40, 40]
- takes level_ms; in place 4
- defaults level_ms to [-100, -60]
- takes step_ms; in place 5
- defaults step_ms to 1.4
- takes rank; in place 6
- defaults rank to 20
- takes most_classes; in place 7
- defaults most_classes to 8
- takes least_silhouette; in place 8
- defaults least_silhouette to 0.25
zyon_host.analysis.fields.synchrony_regions:
- can be called
- takes index; in place 1
- requires index
- takes most_regions; in place 2
- defaults most_regions to 6
- takes least_contrast; in place 3
- defaults least_contrast to 0.1
- takes restarts; in place 4
- defaults restarts to 100
- takes seed; in place 5
- defaults seed to 0
zyon_host.analysis.spikes:
- can be imported
zyon_host.analysis.spikes.Average:
- has spikes
- has values
- has z
zyon_host.analysis.spikes.Bursts:
- has __len__
- has duration_s
- has onsets
- has spikes
zyon_host.analysis.spikes.Connections:
- has connected
- has delay_ms
- has strength
zyon_host.analysis.spikes.Information:
- has bits
- has chance_bits
- has published_bits
- has raw_bits
zyon_host.analysis.spikes.LgnCell:
- can be called
- takes excitation_microsiemens; in place 1
- defaults excitation_microsiemens to 0.06
- takes inhibition_microsiemens; in place 2
- defaults inhibition_microsiemens to 0
- takes after_microsiemens; in place 3
- defaults after_microsiemens to 0.59
- takes capacitance_nf; in place 4
- defaults capacitance_nf to 1
- takes membrane_ms; in place 5
- defaults membrane_ms to 10
- takes excitation_ms; in place 6
- defaults excitation_ms to 1
- takes inhibition_ms; in place 7
- defaults inhibition_ms to 1
- takes after_ms; in place 8
- defaults after_ms to 0.5
- takes inhibition_delay_ms; in place 9
- defaults inhibition_delay_ms to 1
- takes rest_mv; in place 10
- defaults rest_mv to -60
- takes threshold_mv; in place 11
- defaults threshold_mv to -45
- takes excitation_mv; in place 12
- defaults excitation_mv to 20
- takes inhibition_mv; in place 13
- defaults inhibition_mv to -90
- takes after_mv; in place 14
- defaults after_mv to -95
- has after_microsiemens
- has after_ms
- has after_mv
- has capacitance_nf
- has excitation_microsiemens
- has excitation_ms
- has excitation_mv
- has inhibition_delay_ms
- has inhibition_microsiemens
- has inhibition_ms
- has inhibition_mv
- has membrane_ms
- has rest_mv
- has threshold_mv
zyon_host.analysis.spikes.LinearNonlinear:
- has drives
- has held_out_r
- has kernel
- has mean
- has rates_hz
zyon_host.analysis.spikes.Psth:
- has counts
- has edges_ms
- has rates_hz
- has trials
zyon_host.analysis.spikes.Sharpening:
- has index
- has transfer_ratio
zyon_host.analysis.spikes.Trains:
- can be called
- takes times_s; in place 1
- requires times_s
- takes channels; in place 2
- requires channels
- takes channel_count; in place 3
- requires channel_count
- takes duration_s; in place 4
- requires duration_s
- takes lost_s; in place 5
- defaults lost_s to []
- has __len__
- has channel_count
- has channels
- has duration_s
- has lost_s
- has of
- has only
- has pooled
- has single
- has times_s
- has where
zyon_host.analysis.spikes.Trains.of:
- can be called
- takes channel; in place 1
- requires channel
zyon_host.analysis.spikes.Trains.only:
- can be called
- takes channels; in place 1
- requires channels
zyon_host.analysis.spikes.Trains.pooled:
- can be called
zyon_host.analysis.spikes.Trains.single:
- can be called
- takes times_s; in place 1
- requires times_s
- takes duration_s; in place 2
- requires duration_s
zyon_host.analysis.spikes.Trains.where:
- can be called
- takes chosen; in place 1
- requires chosen
zyon_host.analysis.spikes.Trials:
- can be called
- takes onsets_s; in place 1
- requires onsets_s
- takes directions_deg; in place 2
- requires directions_deg
- takes duration_s; in place 3
- requires duration_s
- has directions_deg
- has duration_s
- has onsets_s
zyon_host.analysis.spikes.Tuning:
- has directions_deg
- has index
- has means
- has p_value
- has preferred_deg
zyon_host.analysis.spikes.burst_like_events:
- can be called
- takes trains; in place 1
- requires trains
- takes silence_ms; in place 2
- defaults silence_ms to 50
- takes interval_ms; in place 3
- defaults interval_ms to 5
zyon_host.analysis.spikes.bursts:
- can be called
- takes trains; in place 1
- requires trains
- takes least_spikes; in place 2
- defaults least_spikes to 11
- takes interval_ms; in place 3
- defaults interval_ms to 100
- takes silence_ms; in place 4
- defaults silence_ms to 200
zyon_host.analysis.spikes.conditional_firing:
- can be called
- takes trains; in place 1
- requires trains
- takes senders; in place 2
- defaults senders to null
- takes longest_ms; in place 3
- defaults longest_ms to 500
- takes bin_ms; in place 4
- defaults bin_ms to 1
- takes published; in place 5
- defaults published to false
- takes shifts; in place 6
- defaults shifts to 19
- takes seed; in place 7
- defaults seed to 0
zyon_host.analysis.spikes.direction_tuning:
- can be called
- takes responses; in place 1
- requires responses
- takes directions_deg; in place 2
- requires directions_deg
- takes seed; in place 3
- defaults seed to 0
zyon_host.analysis.spikes.firing_probabilities:
- can be called
- takes senders; in place 1
- requires senders
- takes receivers; in place 2
- requires receivers
- takes longest_ms; in place 3
- defaults longest_ms to 500
- takes bin_ms; in place 4
- defaults bin_ms to 1
zyon_host.analysis.spikes.fit_linear_nonlinear:
- can be called
- takes times_s; in place 1
- requires times_s
- takes stimulus; in place 2
- requires stimulus
- takes frame_rate_hz; in place 3
- requires frame_rate_hz
- takes lags; in place 4
- requires lags
- takes held_out_share; in place 5
- defaults held_out_share to 0.2
zyon_host.analysis.spikes.information_per_spike:
- can be called
- takes trains; in place 1
- requires trains
- takes onsets_s; in place 2
- requires onsets_s
- takes window_ms; in place 3
- defaults window_ms to [0, 2000]
- takes bin_ms; in place 4
- defaults bin_ms to 5
- takes seed; in place 5
- defaults seed to 0
zyon_host.analysis.spikes.interval_classes:
- can be called
- takes trains; in place 1
- requires trains
- takes edges_ms; in place 2
- defaults edges_ms to [0, 10, 20, 50, 100]
zyon_host.analysis.spikes.interval_selectivity:
- can be called
- takes trains; in place 1
- requires trains
- takes trials; in place 2
- requires trials
- takes edges_ms; in place 3
- defaults edges_ms to [0, 10, 20, 50, 100]
zyon_host.analysis.spikes.intervals_ms:
- can be called
- takes trains; in place 1
- requires trains
zyon_host.analysis.spikes.network_rate_hz:
- can be called
- takes trains; in place 1
- requires trains
- takes bin_s; in place 2
- requires bin_s
zyon_host.analysis.spikes.paired_spikes:
- can be called
- takes trains; in place 1
- requires trains
- takes interval_ms; in place 2
- defaults interval_ms to 5
- takes silence_ms; in place 3
- defaults silence_ms to 40
- takes first; in place 4
- defaults first to false
zyon_host.analysis.spikes.psth:
- can be called
- takes trains; in place 1
- requires trains
- takes onsets_s; in place 2
- requires onsets_s
- takes window_ms; in place 3
- defaults window_ms to [0, 2000]
- takes bin_ms; in place 4
- defaults bin_ms to 5
zyon_host.analysis.spikes.rates_hz:
- can be called
- takes trains; in place 1
- requires trains
zyon_host.analysis.spikes.read_trains:
- can be called
- takes what; in place 1
- requires what
- takes any variadic keyword arguments
zyon_host.analysis.spikes.relay:
- can be called
- takes trains; in place 1
- requires trains
- takes cell; in place 2
- defaults cell to null
zyon_host.analysis.spikes.scattered:
- can be called
- takes trains; in place 1
- requires trains
- takes seed; in place 2
- defaults seed to 0
zyon_host.analysis.spikes.sharpening:
- can be called
- takes trains; in place 1
- requires trains
- takes trials; in place 2
- requires trials
- takes cell; in place 3
- defaults cell to null
zyon_host.analysis.spikes.shifted:
- can be called
- takes trains; in place 1
- requires trains
- takes seed; in place 2
- defaults seed to 0
zyon_host.analysis.spikes.spike_triggered_average:
- can be called
- takes times_s; in place 1
- requires times_s
- takes stimulus; in place 2
- requires stimulus
- takes frame_rate_hz; in place 3
- requires frame_rate_hz
- takes lags; in place 4
- requires lags
zyon_host.analysis.spikes.transfer_entropy:
- can be called
- takes trains; in place 1
- requires trains
- takes senders; in place 2
- defaults senders to null
- takes longest_ms; in place 3
- defaults longest_ms to 30
- takes bin_ms; in place 4
- defaults bin_ms to 1
- takes shifts; in place 5
- defaults shifts to 19
- takes seed; in place 6
- defaults seed to 0
zyon_host.cli:
- can be imported
zyon_host.cli.reference:
- can be imported
zyon_host.connect:
- can be called
- takes address; in place 1
- requires address
- takes config
- defaults config to null
- takes source
- defaults source to null
- takes seed
- defaults seed to null
- takes real_time
- defaults real_time to false
- takes rate_hz
- defaults rate_hz to null
- takes channels
- defaults channels to null
- takes dtype
- defaults dtype to null
- takes uv_per_count
- defaults uv_per_count to null
- takes well
- defaults well to null
- takes stream
- defaults stream to null
- takes segment
- defaults segment to null
- takes timeout_s
- defaults timeout_s to 5
- takes reconnect_s
- defaults reconnect_s to 30
zyon_host.experiments:
- can be imported
zyon_host.experiments.Experiment:
- has config
- has figure
- has findings
- has name
- has seconds
- has source
zyon_host.experiments.Experiment.figure:
- can be called
- takes reports; in place 1
- requires reports
- takes title; in place 2
- defaults title to null
zyon_host.experiments.Findings:
- has summary
- has table
zyon_host.experiments.NAMES:
- has "cluster"
- has "on-off"
- has "receptive-field"
- has "direction"
- has "ripple"
- has "ltp"
zyon_host.experiments.Reports:
- has frames
- has parameters
- has profile
- has results
- has stimuli
- has values
zyon_host.experiments.Reports.values:
- can be called
- takes name; in place 1
- requires name
zyon_host.experiments.load_experiment:
- can be called
- takes name; in place 1
- requires name
zyon_host.experiments.reports_of:
- can be called
- takes run; in place 1
- requires run
- takes board; in place 2
- defaults board to null
zyon_host.export:
- can be imported
zyon_host.export.ExportWarning:
- is a UserWarning
- is a Warning
- is a Exception
- is a BaseException
zyon_host.export.to_csv:
- can be called
- takes recording; in place 1
- requires recording
- takes path; in place 2
- requires path
- takes table; in place 3
- defaults table to "spikes"
- takes overwrite
- defaults overwrite to false
zyon_host.export.to_csv_folder:
- can be called
- takes recording; in place 1
- requires recording
- takes folder; in place 2
- requires folder
zyon_host.export.to_neo:
- can be called
- takes recording; in place 1
- requires recording
zyon_host.export.to_nwb:
- can be called
- takes recording; in place 1
- requires recording
- takes path; in place 2
- requires path
- takes metadata; in place 3
- defaults metadata to null
- takes overwrite
- defaults overwrite to false
zyon_host.export.to_pandas:
- can be called
- takes recording; in place 1
- requires recording
- takes table; in place 2
- defaults table to "spikes"
zyon_host.export.to_spikeinterface:
- can be called
- takes recording; in place 1
- requires recording
- takes snapshot; in place 2
- defaults snapshot to null
zyon_host.lsl:
- can be imported
zyon_host.lsl.Bridge:
- can be called
- takes profile; in place 1
- requires profile
- takes channels; in place 2
- defaults channels to []
- takes name; in place 3
- defaults name to "Zyon"
- has push
zyon_host.lsl.Bridge.push:
- can be called
- takes block; in place 1
- requires block
- takes run; in place 2
- requires run
zyon_host.open:
- can be called
- takes folder; in place 1
- requires folder
zyon_host.sync:
- can be imported
zyon_host.sync.Agreement:
- has both
- has by_chance
- has share_of_vendor
- has share_of_zyon
- has vendor
- has vendor_in_gaps
- has zyon
zyon_host.sync.Alignment:
- has agreement
- has anchored_by
- has clock
- has pulses_missed
- has pulses_sent
zyon_host.sync.Clock:
- has drift_ppm
- has offset_s
- has to_frames
- has to_vendor_s
- has wander_ms
zyon_host.sync.Clock.to_frames:
- can be called
- takes vendor_s; in place 1
- requires vendor_s
zyon_host.sync.Clock.to_vendor_s:
- can be called
- takes frames; in place 1
- requires frames
zyon_host.sync.FlatLayout:
- can be called
- takes rate_hz; in place 1
- defaults rate_hz to null
- takes channels; in place 2
- defaults channels to null
- takes dtype; in place 3
- defaults dtype to null
- takes uv_per_count; in place 4
- defaults uv_per_count to null
- takes well; in place 5
- defaults well to null
- takes stream; in place 6
- defaults stream to null
- takes segment; in place 7
- defaults segment to null
zyon_host.sync.align:
- can be called
- takes recording; in place 1
- requires recording
- takes vendor; in place 2
- requires vendor
- takes sync_channel
- defaults sync_channel to null
- takes spikes
- defaults spikes to null
- takes layout
- defaults layout to null
- takes chain
- defaults chain to null
- takes first_pulse
- defaults first_pulse to null
- takes tolerance_ms
- defaults tolerance_ms to 0.5
- takes progress
zyon_host.testing:
- can be imported
zyon_host.testing.simulate:
- can be imported
board:
- has __enter__
- has address
- has audit
- has bookmark
- has close
- has configure
- has confirm_update
- has delete_recording
- has description
- has fetch
- has follow
- has keys
- has levels
- has profile
- has projected_image
- has recordings
- has restore_key
- has resume_stimulation
- has revoke_key
- has run
- has run_info
- has run_routines
- has run_status
- has samples
- has selftest
- has send_image
- has set
- has status
- has stop
- has stop_stimulation
- has swap
- has take_control
- has update
- has upload
board.audit:
- can be called
- takes last; in place 1
- defaults last to null
board.close:
- can be called
board.configure:
- can be called
- takes config; in place 1
- defaults config to null
board.confirm_update:
- can be called
board.delete_recording:
- can be called
- takes name; in place 1
- requires name
board.description:
- has images
- has platform
- has profile
- has source
- has version
board.description.profile:
- has channels
- has frames
- has grid
- has name
- has pitch_um
- has rate_hz
- has uv_per_count
- has uv_per_filtered_count
board.description.profile.frames:
- can be called
- takes seconds; in place 1
- requires seconds
board.description.profile.grid:
- can be called
board.fetch:
- can be called
- takes name; in place 1
- requires name
- takes folder; in place 2
- defaults folder to null
- takes progress; in place 3
- defaults progress to null
board.follow:
- can be called
- takes record; in place 1
- defaults record to null
- takes past_s
- defaults past_s to null
- takes bookmark
- defaults bookmark to null
- takes channels
- defaults channels to null
- takes waveforms
- defaults waveforms to false
- takes snapshot_s
- defaults snapshot_s to null
- takes levels
- defaults levels to false
board.keys:
- can be called
board.levels:
- can be called
board.profile:
- has channels
- has frames
- has grid
- has name
- has pitch_um
- has rate_hz
- has uv_per_count
- has uv_per_filtered_count
board.profile.frames:
- can be called
- takes seconds; in place 1
- requires seconds
board.profile.grid:
- can be called
board.projected_image:
- can be called
- takes step; in place 1
- defaults step to 1
board.recordings:
- can be called
board.restore_key:
- can be called
- takes key; in place 1
- requires key
board.resume_stimulation:
- can be called
board.revoke_key:
- can be called
- takes key; in place 1
- requires key
board.run:
- can be called
- takes seconds; in place 1
- defaults seconds to null
- takes record; in place 2
- defaults record to null
- takes seed
- defaults seed to null
- takes stop_if_late
- defaults stop_if_late to false
- takes record_on_board
- defaults record_on_board to null
- takes if_lost
- defaults if_lost to null
- takes grace_s
- defaults grace_s to 10
- takes channels
- defaults channels to null
- takes waveforms
- defaults waveforms to false
- takes snapshot_s
- defaults snapshot_s to null
- takes levels
- defaults levels to false
board.run_info:
- has config
- has grace_s
- has if_lost
- has planned_frames
- has routine
- has seed
- has stop_if_late
- has uv_per_filtered_count
board.run_info.routine:
- has arrays
- has name
- has parameters
- has results
- has values
board.run_info.routine.arrays[0]:
- has name
board.run_info.routine.parameters[0]:
- has name
board.run_info.routine.results[0]:
- has name
board.run_routines[0]:
- has arrays
- has name
- has parameters
- has results
- has values
board.run_routines[0].arrays[0]:
- has name
board.run_routines[0].parameters[0]:
- has name
board.run_routines[0].results[0]:
- has name
board.run_status:
- has buffer_fill
- has deadline_margin_us
- has fault
- has frames
- has late_frames
- has lost_frames
- has recording
- has refused_stimuli
- has running
- has spikes
- has stimulation_stopped
- has stimuli
- has stopped_by
- has worst_late_us
board.run_status.recording:
- has frames
- has name
board.samples:
- can be called
- takes channels; in place 1
- requires channels
- takes first_frame; in place 2
- defaults first_frame to null
- takes frames; in place 3
- defaults frames to null
board.selftest:
- can be called
board.send_image:
- can be called
- takes image; in place 1
- requires image
- takes pixels; in place 2
- requires pixels
board.set:
- can be called
- takes any variadic keyword arguments
board.status:
- can be called
board.stop:
- can be called
- takes run; in place 1
- defaults run to null
board.stop_stimulation:
- can be called
board.swap:
- can be called
- takes argument 1; in place 1
- requires argument 1
- takes any variadic keyword arguments
board.take_control:
- can be called
board.update:
- can be called
- takes file; in place 1
- requires file
- takes progress; in place 2
- defaults progress to null
board.upload:
- can be called
- takes argument 1; in place 1
- requires argument 1
- takes any variadic keyword arguments
board.upload():
- has arrays
- has name
- has parameters
- has results
- has values
board.upload().arrays[0]:
- has name
board.upload().parameters[0]:
- has name
board.upload().results[0]:
- has name
board.status():
- has config
- has control
- has health
- has problem
- has ring_frames
- has routine
- has run
- has system
- has warnings
board.status().control:
- has address
- has key
- has name
board.status().routine:
- has arrays
- has name
- has parameters
- has results
- has values
board.status().routine.arrays[0]:
- has name
board.status().routine.parameters[0]:
- has name
board.status().routine.results[0]:
- has name
board.status().run:
- has buffer_fill
- has deadline_margin_us
- has fault
- has frames
- has late_frames
- has lost_frames
- has recording
- has refused_stimuli
- has spikes
- has stimulation_stopped
- has stimuli
- has stopped_by
- has worst_late_us
board.status().run.recording:
- has frames
- has name
board.samples():
- has channels
- has counts
- has end_frame
- has first_frame
- has uv
- has uv_per_count
board.samples().channels:
- is an array; of <i8
board.samples().counts:
- is an array; of <i2
board.samples().uv:
- is an array; of <f4
board.levels():
- has estimated
- has frame
- has noise_uv
- has threshold_uv
board.levels().noise_uv:
- is an array; of <f4
board.levels().threshold_uv:
- is an array; of <f4
board.projected_image():
- is an array; of |u1
board.recordings():
- has recordings
board.recordings().recordings[0]:
- has name
board.keys():
- has controllers
- has observers
- has revoked
board.audit()[0]:
- has address
- has details
- has event
- has key
- has name
- has number
- has time
- has version
board.selftest()[0]:
- has failure
- has frames
- has name
- has spikes
block:
- has changes
- has end_frame
- has first_frame
- has gaps
- has late
- has log
- has lost_frames
- has refused
- has results
- has samples
- has spikes
- has stimulation_stops
- has stimuli
- has swaps
- has triggers
- has waveforms
block.changes:
- has frame; as field 1; of <i8
- has name; as field 2; of text
- has value; as field 3; of <f8
block.gaps:
- has what; as field 1; of text
- has first_frame; as field 2; of <i8
- has frames; as field 3; of <i8
- has count; as field 4; of <i8
- has cause; as field 5; of text
block.late:
- has frame; as field 1; of <i8
- has late_us; as field 2; of <f8
block.log:
- has frame; as field 1; of <i8
- has text; as field 2; of text
block.refused:
- has frame; as field 1; of <i8
- has kind; as field 2; of text
- has line; as field 3; of <i4
- has width_us; as field 4; of <u4
- has rgb; as field 5; of <u4
- has image; as field 6; of <i4
- has reason; as field 7; of text
block.samples:
- has channels
- has counts
- has end_frame
- has first_frame
- has uv
- has uv_per_count
block.samples.channels:
- is an array; of <i8
block.samples.counts:
- is an array; of <i2
block.samples.uv:
- is an array; of <f4
block.spikes:
- has frame; as field 1; of <i8
- has channel; as field 2; of <i4
- has amplitude_uv; as field 3; of <f4
block.stimulation_stops:
- has frame; as field 1; of <i8
- has stopped; as field 2; of |b1
block.stimuli:
- has frame; as field 1; of <i8
- has kind; as field 2; of text
- has line; as field 3; of <i4
- has width_us; as field 4; of <u4
- has rgb; as field 5; of <u4
- has image; as field 6; of <i4
block.swaps:
- has frame; as field 1; of <i8
- has routine; as field 2; of <i4
- has unseen_frames; as field 3; of <i8
block.triggers:
- has frame; as field 1; of <i8
- has input; as field 2; of <i4
block.waveforms:
- has frame; as field 1; of <i8
- has channel; as field 2; of <i4
- has counts; as field 3; of <i2
block.results[name]:
- has frame; as field 1; of <i8
- has index; as field 2; of <i8
- has value; as field 3; of <f8
recording:
- has board
- has changes
- has cut_short
- has folder
- has frames
- has gaps
- has late
- has levels
- has log
- has outcome
- has profile
- has refused
- has results
- has routines
- has run
- has sample_channels
- has samples
- has samples_first_frame
- has sent
- has snapshots
- has spikes
- has stimulation_stops
- has stimuli
- has swaps
- has triggers
- has uv_per_count
- has waveform_peak_index
- has waveforms
- has why_cut_short
recording.board:
- has images
- has platform
- has profile
- has source
- has version
recording.board.profile:
- has channels
- has frames
- has grid
- has name
- has pitch_um
- has rate_hz
- has uv_per_count
- has uv_per_filtered_count
recording.board.profile.frames:
- can be called
- takes seconds; in place 1
- requires seconds
recording.board.profile.grid:
- can be called
recording.changes:
- has frame; as field 1; of <i8
- has name; as field 2; of text
- has value; as field 3; of <f8
recording.gaps:
- has what; as field 1; of text
- has first_frame; as field 2; of <i8
- has frames; as field 3; of <i8
- has count; as field 4; of <i8
- has cause; as field 5; of text
recording.late:
- has frame; as field 1; of <i8
- has late_us; as field 2; of <f8
recording.levels:
- has estimated
- has frame
- has noise_uv
- has threshold_uv
recording.levels.noise_uv:
- is an array; of <f4
recording.levels.threshold_uv:
- is an array; of <f4
recording.log:
- has frame; as field 1; of <i8
- has text; as field 2; of text
recording.outcome:
- has buffer_fill
- has deadline_margin_us
- has fault
- has frames
- has late_frames
- has lost_frames
- has recording
- has refused_stimuli
- has running
- has spikes
- has stimulation_stopped
- has stimuli
- has stopped_by
- has worst_late_us
recording.outcome.recording:
- has frames
- has name
recording.profile:
- has channels
- has frames
- has grid
- has name
- has pitch_um
- has rate_hz
- has uv_per_count
- has uv_per_filtered_count
recording.profile.frames:
- can be called
- takes seconds; in place 1
- requires seconds
recording.profile.grid:
- can be called
recording.refused:
- has frame; as field 1; of <i8
- has kind; as field 2; of text
- has line; as field 3; of <i4
- has width_us; as field 4; of <u4
- has rgb; as field 5; of <u4
- has image; as field 6; of <i4
- has reason; as field 7; of text
recording.routines[0]:
- has arrays
- has name
- has parameters
- has results
- has values
recording.routines[0].arrays[0]:
- has name
recording.routines[0].parameters[0]:
- has name
recording.routines[0].results[0]:
- has name
recording.run:
- has config
- has grace_s
- has if_lost
- has planned_frames
- has routine
- has seed
- has stop_if_late
- has uv_per_filtered_count
recording.run.routine:
- has arrays
- has name
- has parameters
- has results
- has values
recording.run.routine.arrays[0]:
- has name
recording.run.routine.parameters[0]:
- has name
recording.run.routine.results[0]:
- has name
recording.sample_channels:
- is an array; of <i8
recording.samples:
- is an array; of <i2
recording.sent[0]:
- has after_frame
- has name
- has values
recording.sent[0].values:
- is an array; of <f8
recording.snapshots[0]:
- has channels
- has counts
- has end_frame
- has first_frame
- has uv
- has uv_per_count
recording.snapshots[0].channels:
- is an array; of <i8
recording.snapshots[0].counts:
- is an array; of <i2
recording.snapshots[0].uv:
- is an array; of <f4
recording.spikes:
- has frame; as field 1; of <i8
- has channel; as field 2; of <i4
- has amplitude_uv; as field 3; of <f4
recording.stimulation_stops:
- has frame; as field 1; of <i8
- has stopped; as field 2; of |b1
recording.stimuli:
- has frame; as field 1; of <i8
- has kind; as field 2; of text
- has line; as field 3; of <i4
- has width_us; as field 4; of <u4
- has rgb; as field 5; of <u4
- has image; as field 6; of <i4
recording.swaps:
- has frame; as field 1; of <i8
- has routine; as field 2; of <i4
- has unseen_frames; as field 3; of <i8
recording.triggers:
- has frame; as field 1; of <i8
- has input; as field 2; of <i4
recording.waveforms:
- has frame; as field 1; of <i8
- has channel; as field 2; of <i4
- has counts; as field 3; of <i2
recording.results[name]:
- has frame; as field 1; of <i8
- has index; as field 2; of <i8
- has value; as field 3; of <f8
experiment:
- has config
- has figure
- has findings
- has name
- has seconds
- has source
experiment.figure:
- can be called
- takes reports; in place 1
- requires reports
- takes title; in place 2
- defaults title to null
experiment.findings:
- can be called
- takes reports; in place 1
- requires reports
experiment.findings():
- has summary
- has table
reports_of():
- has frames
- has parameters
- has profile
- has results
- has stimuli
- has values
reports_of().profile:
- has channels
- has frames
- has grid
- has name
- has pitch_um
- has rate_hz
- has uv_per_count
- has uv_per_filtered_count
reports_of().profile.frames:
- can be called
- takes seconds; in place 1
- requires seconds
reports_of().profile.grid:
- can be called
reports_of().stimuli:
- has frame; as field 1; of <i8
- has kind; as field 2; of text
- has line; as field 3; of <i4
- has width_us; as field 4; of <u4
- has rgb; as field 5; of <u4
- has image; as field 6; of <i4
reports_of().values:
- can be called
- takes name; in place 1
- requires name
trains:
- has __len__
- has channel_count
- has channels
- has duration_s
- has lost_s
- has of
- has only
- has pooled
- has single
- has times_s
- has where
trains.channels:
- is an array; of <i8
trains.lost_s:
- is an array; of <f8
trains.of:
- can be called
- takes channel; in place 1
- requires channel
trains.only:
- can be called
- takes channels; in place 1
- requires channels
trains.pooled:
- can be called
trains.single:
- can be called
- takes times_s; in place 1
- requires times_s
- takes duration_s; in place 2
- requires duration_s
trains.times_s:
- is an array; of <f8
trains.where:
- can be called
- takes chosen; in place 1
- requires chosen
retina:
- has cells
- has footprint_channels
- has footprint_uv
- has is_dead
- has profile
- has true_spikes
retina.cells:
- has __len__
retina.footprint_channels:
- is an array; of <i4
retina.footprint_uv:
- is an array; of <f8
retina.is_dead:
- is an array; of |b1
retina.profile: []
retina.true_spikes:
- can be called
retina.true_spikes():
- has frame; as field 1; of <i8
- has cell; as field 2; of <i8
oversampled array:
- has frames
- has oversamples
- has read
- has shift
oversampled array.oversamples:
- can be called
- takes first_frame; in place 1
- requires first_frame
- takes count; in place 2
- requires count
oversampled array.read:
- can be called
- takes first_frame; in place 1
- requires first_frame
- takes count; in place 2
- requires count
calibrate():
- has error_counts
- has noise_counts
- has settling
- has shift
- has transient_counts
