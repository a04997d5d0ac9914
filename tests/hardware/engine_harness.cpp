// A processor's view of an engine, for verilated.py. Each order and each answer is in 64-bit numbers
// on the standard streams. The memory is a file that both map. Its macros are set above.
#include <fcntl.h>
#include <sys/mman.h>

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <deque>

#include "Vtop.h"

enum Order : uint64_t { READ, WRITE, SEND, RECEIVE, FEED, RESET, BREAK };
enum Breakage : uint64_t { NONE, BAD_READS, BAD_WRITES, LOST_WRITES };
const uint64_t BASE = 0x10000000, PATIENCE = 20000, CLOCKS_A_POLL = 500;

Vtop engine;
uint8_t *memory;
uint64_t breakage = NONE;

#if EXTERNAL
struct Burst {
    uint32_t address, beats;
};
std::deque<Burst> reads, writes;
int unanswered = 0;

void serve() {
    engine.m_axi_arready = engine.m_axi_awready = 1;
    engine.m_axi_wready = !writes.empty();
    engine.m_axi_bvalid = unanswered > 0;
    engine.m_axi_rvalid = !reads.empty();
    engine.m_axi_rresp = 2 * (breakage == BAD_READS);
    engine.m_axi_bresp = 2 * (breakage == BAD_WRITES);
    if (engine.m_axi_rvalid) {
        memcpy(&engine.m_axi_rdata, memory + reads[0].address - BASE, WORD_BYTES);
        engine.m_axi_rlast = reads[0].beats == 1;
    }
}

void note_transfers() {
    unanswered -= engine.m_axi_bvalid && engine.m_axi_bready;
    if (engine.m_axi_rvalid && engine.m_axi_rready) {
        reads[0].address += WORD_BYTES;
        if (!--reads[0].beats) reads.pop_front();
    }
    if (engine.m_axi_wvalid && engine.m_axi_wready) {
        if (breakage != LOST_WRITES)
            memcpy(memory + writes[0].address - BASE, &engine.m_axi_wdata, WORD_BYTES);
        writes[0].address += WORD_BYTES;
        if (!--writes[0].beats) writes.pop_front(), unanswered++;
    }
    if (engine.m_axi_arvalid) reads.push_back({engine.m_axi_araddr, engine.m_axi_arlen + 1u});
    if (engine.m_axi_awvalid) writes.push_back({engine.m_axi_awaddr, engine.m_axi_awlen + 1u});
}
#else
void serve() {}
void note_transfers() {}
#endif

// Take a clock, and return what `sampled` gave just before its edge.
template <typename Sample> uint64_t tick(Sample sampled) {
    serve();
    engine.clk = 0;
    engine.eval();
    uint64_t found = sampled();
    note_transfers();
    engine.clk = 1;
    engine.eval();
    return found;
}

template <typename Sample> bool until(Sample sampled) {
    for (uint64_t n = 0; n < PATIENCE; n++)
        if (tick(sampled)) return true;
    return false;
}

void pass(uint64_t clocks) {
    while (clocks--) tick([] { return 0; });
}

template <typename Data>
bool stream(Data &data, CData &valid, CData &ready, CData &last, uint8_t *at, size_t count, size_t step) {
    for (valid = 1; count; at += step, count -= step) {
        memcpy(&data, at, step);
        last = count == step;
        if (!until([&] { return ready; })) break;
    }
    valid = 0;
    return !count;
}

uint64_t obey(uint64_t order, uint64_t first, uint64_t second) {
    uint8_t *at = memory + first - BASE;
    switch (order) {
    case READ:
        pass(first == 8 ? CLOCKS_A_POLL : 0);
        engine.s_axil_araddr = first, engine.s_axil_arvalid = 1;
        until([] { return engine.s_axil_arready; });
        engine.s_axil_arvalid = 0;
        until([] { return engine.s_axil_rvalid; });
        return engine.s_axil_rdata;
    case WRITE:
        engine.s_axil_awaddr = first, engine.s_axil_wdata = second;
        engine.s_axil_awvalid = engine.s_axil_wvalid = 1;
        until([] { return engine.s_axil_awready; });
        engine.s_axil_awvalid = engine.s_axil_wvalid = 0;
        return until([] { return engine.s_axil_bvalid; });
#if !EXTERNAL
    case SEND:
        return stream(engine.s_axis_tdata, engine.s_axis_tvalid, engine.s_axis_tready,
                      engine.s_axis_tlast, at, second, WORD_BYTES);
    case RECEIVE:
        engine.m_axis_tready = 1;
        for (; second; at += WORD_BYTES, second -= WORD_BYTES)
            if (!until([&] { return memcpy(at, &engine.m_axis_tdata, WORD_BYTES), engine.m_axis_tvalid; }))
                break;
        engine.m_axis_tready = 0;
        return !second;
#if GHOST_BYTES
    case FEED:
        return stream(engine.s_axis_ghost_tdata, engine.s_axis_ghost_tvalid, engine.s_axis_ghost_tready,
                      engine.s_axis_ghost_tlast, at, second, GHOST_BYTES);
#endif
#endif
    case RESET:
        engine.rst = 1, pass(2), engine.rst = 0;
#if EXTERNAL
        reads.clear(), writes.clear(), unanswered = 0;
#endif
        return 1;
    default:
        return breakage = first;
    }
}

int main(int, char **arguments) {
    int file = open(arguments[1], O_RDWR);
    memory = (uint8_t *)mmap(nullptr, 1 << 24, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    engine.s_axil_bready = engine.s_axil_rready = 1, engine.s_axil_wstrb = 15;
    obey(RESET, BASE, 0);
    for (uint64_t order[3]; fread(order, sizeof order, 1, stdin); fflush(stdout)) {
        uint64_t answer = obey(order[0], order[1], order[2]);
        fwrite(&answer, sizeof answer, 1, stdout);
    }
}
