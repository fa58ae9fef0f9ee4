// Fits the core to four pins: its inputs come from one shift register, and its outputs leave through another.
module top(input clk, input reset, input serial_in, output reg serial_out);
  reg [34:0] in;
  reg [103:0] out;
  wire [103:0] buses;
  always @(posedge clk) begin
    in <= {in[33:0], serial_in};
    out <= reset ? buses : out << 1;
    serial_out <= out[103];
  end
  lm32_top core(
    .clk_i(clk), .rst_i(reset), .interrupt({31'b0, in[34]}),
    .I_DAT_I(in[31:0]), .I_ACK_I(in[32]), .I_ERR_I(1'b0), .I_RTY_I(1'b0),
    .D_DAT_I(in[31:0]), .D_ACK_I(in[33]), .D_ERR_I(1'b0), .D_RTY_I(1'b0),
    .I_ADR_O(buses[31:0]), .D_ADR_O(buses[63:32]), .D_DAT_O(buses[95:64]), .D_SEL_O(buses[99:96]),
    .I_CYC_O(buses[100]), .D_CYC_O(buses[101]), .D_STB_O(buses[102]), .D_WE_O(buses[103]));
endmodule
