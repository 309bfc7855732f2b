// The input and output primitives, in the modes that the link uses.

module IBUFDS (input I, IB, output O);
  assign O = I && !IB;
endmodule

module OBUFDS (input I, output O, OB);
  assign {O, OB} = {I, !I};
endmodule

// A wire cannot carry a fraction of a bit here, so the cable's skew and jitter are added to the
// taps' delay, and the sum picks which half bit the deserialiser sees. An instance named
// LANE_delay takes its skew from the knob link_skew_LANE.
module IDELAYE2 #(
    parameter IDELAY_TYPE = "FIXED", DELAY_SRC = "IDATAIN", HIGH_PERFORMANCE_MODE = "FALSE",
    parameter real REFCLK_FREQUENCY = 200
) (
    input C, LD, CE, INC, CINVCTRL, DATAIN, LDPIPEEN, REGRST, IDATAIN, input [4:0] CNTVALUEIN,
    output DATAOUT);
  localparam int TAP_PS = int'(1e6 / (64 * REFCLK_FREQUENCY));
  localparam int JITTER_PS = 300;  // Either way, so 600 ps of each bit cannot be trusted.
  localparam int FLIGHT_PS = 4000;  // So that a skew can be negative.
  string path;
  int start, skew, tap = 0;
  int unsigned noise;
  reg [3:0] age = 0;
  reg [15:0] half_bits = 0;

  initial begin
    path = $sformatf("%m");
    for (int n = 0; n < path.len(); n++) if (path[n] == ".") start = n + 1;
    skew = sim_probe({"link_skew_", path.substr(start, path.len() - 7)});
    noise = 32'h9e3779b9 * (skew + 1);
    if (IDELAY_TYPE != "VAR_LOAD") sim_violation("only a VAR_LOAD delay is modelled");
  end

  always @(posedge C) begin
    if (LD) tap <= int'(CNTVALUEIN);
    noise <= noise * 1664525 + 1013904223;
    age <= 4'((FLIGHT_PS + int'(sim_value(skew)) + tap * TAP_PS - JITTER_PS
               + int'((noise >> 16) * 2 * JITTER_PS >> 16)) / link_timing::half_bit_ps);
  end

  always @(posedge bench.link_bit_clk or negedge bench.link_bit_clk)
    half_bits <= {half_bits[14:0], IDATAIN};
  assign DATAOUT = half_bits[age];
endmodule

// Fourteen bits at double rate, from a master and a slave. The master's cascade outputs carry the
// stream itself here, and each of the two picks its own part of the word.
module ISERDESE2 #(
    parameter INTERFACE_TYPE = "MEMORY", DATA_RATE = "DDR", DATA_WIDTH = 4, IOBDELAY = "NONE",
    parameter SERDES_MODE = "MASTER"
) (
    input CLK, CLKB, CLKDIV, CLKDIVP, OCLK, OCLKB, RST, CE1, CE2, BITSLIP, D, DDLY, OFB,
    input DYNCLKSEL, DYNCLKDIVSEL, SHIFTIN1, SHIFTIN2,
    output O, Q1, Q2, Q3, Q4, Q5, Q6, Q7, Q8, SHIFTOUT1, SHIFTOUT2);
  localparam MASTER = SERDES_MODE == "MASTER";
  reg [31:0] stream = 0;
  reg [13:0] taken = 0, word = 0;
  reg [3:0] offset = 0;
  reg odd_slip = 0, slipped = 0;

  initial
    if (INTERFACE_TYPE != "NETWORKING" || DATA_RATE != "DDR" || DATA_WIDTH != 14
        || IOBDELAY != "IFD")
      sim_violation("only a delayed 14-bit DDR deserialiser is modelled");

  always @(posedge CLK or negedge CLK) stream <= {stream[30:0], MASTER ? DDLY : SHIFTIN1};

  always @(posedge CLKDIV) begin
    taken <= 14'(stream >> offset);
    word <= taken;
    slipped <= BITSLIP;
    if (BITSLIP) begin
      if (slipped) sim_violation("BITSLIP is high for two clocks in a row");
      // At double rate, slips go one sample one way and three the other in turn.
      offset <= 4'((offset + (odd_slip ? 11 : 1)) % 14);
      odd_slip <= !odd_slip;
    end
    if (RST) {taken, word, offset, odd_slip} <= 0;
  end

  assign {Q8, Q7, Q6, Q5, Q4, Q3, Q2, Q1} = MASTER ? word[7:0] : {word[13:8], 2'b0};
  assign O = D;
  assign {SHIFTOUT1, SHIFTOUT2} = {DDLY, 1'b0};
endmodule

module OSERDESE2 #(
    parameter DATA_RATE_OQ = "DDR", DATA_RATE_TQ = "DDR", DATA_WIDTH = 4, TRISTATE_WIDTH = 4
) (
    input CLK, CLKDIV, RST, OCE, D1, D2, D3, D4, D5, D6, D7, D8,
    input T1, T2, T3, T4, TCE, TBYTEIN, SHIFTIN1, SHIFTIN2,
    output OQ);
  reg [6:0] word = 0, leaving = 0;
  reg offered = 0, loaded = 0;

  initial
    if (DATA_RATE_OQ != "SDR" || DATA_WIDTH != 7 || TRISTATE_WIDTH != 1)
      sim_violation("only a 7-bit SDR serialiser is modelled");

  always @(posedge CLKDIV) begin
    word <= RST || !OCE ? 0 : {D7, D6, D5, D4, D3, D2, D1};
    offered <= !offered;
  end

  always @(posedge CLK) begin
    leaving <= offered != loaded ? word : leaving >> 1;
    loaded <= offered;
  end

  assign OQ = leaving[0];
endmodule
