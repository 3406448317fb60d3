// 802.11a ad hoc in ns-3, on the mean SNRs and packets that fadenet sends to standard input.
//
// Input and output are rows of doubles; simulation.py is the other end. The input is the flows,
// and then steps of time until it ends.

#include <ns3/aodv-helper.h>
#include <ns3/boolean.h>
#include <ns3/command-line.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/flow-id-tag.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/neighbor-cache-helper.h>
#include <ns3/olsr-helper.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/socket.h>
#include <ns3/string.h>
#include <ns3/udp-socket-factory.h>
#include <ns3/uinteger.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdio>
#include <fstream>
#include <numeric>
#include <unordered_map>
#include <unordered_set>

using namespace ns3;

namespace {

// SNRs are laid on an ordinary card's noise, which keeps the standard's thresholds in proportion.
constexpr double NOISE_FIGURE_DB = 7, NOISE_DBM = -100.97 + NOISE_FIGURE_DB;
constexpr double WEAKEST_INTERFERER_DBM = NOISE_DBM - 10;
constexpr double NODE_SPACING_M = 1e-3;
constexpr int DOPPLER_SINUSOIDS = 32;
constexpr uint16_t PORT = 9;
// IP's own fragments will not do: AODV takes those of a broadcast for duplicates.
constexpr uint32_t PIECE_BYTES = 2268, MOST_PIECES = 32;
constexpr uint8_t FIRST_TTL = 255;
constexpr double TO_NETWORK = -2;  // And −1 is a broadcast to the neighbours.
constexpr double MOST_FLOOD_JITTER_S = 0.01, STALL_S = 0.05;

struct Options {
    uint32_t nodes = 0, flows = 0, attempts = 7, window = 1;
    uint64_t seed = 1;
    std::string routing, dataMode, broadcastMode, fading, births, arrivals;
    double slotS = 0, ricianK = 0, nakagamiM = 1, dopplerHz = -1;
};

struct FlowRow { double source, destination, elasticBytes, startS, endS, mostBytes; };
struct StepRow { double untilS, hasSnrs, births; };
struct BirthRow { double timeS, flow, bytes; };
struct ArrivalRow { double timeS, packet, node, hops; };

template <typename Row> std::vector<Row> Read(size_t count) {
    std::vector<Row> rows(count);
    rows.resize(std::fread(rows.data(), sizeof(Row), count, stdin));
    return rows;
}

template <typename Row> void Write(std::ofstream& file, const Row& row) {
    file.write(reinterpret_cast<const char*>(&row), sizeof row);
}

double NowS() { return Simulator::Now().GetSeconds(); }

Time Until(double timeS) { return Max(Seconds(timeS) - Simulator::Now(), Seconds(0)); }

// As in fadenet, a pair's fade is the same both ways and lasts for a slot.
class FadingLinks : public PropagationLossModel {
  public:
    explicit FadingLinks(const Options& options) : m_options(options) {}

    std::vector<double> meanSnrs;

  private:
    struct Wave { double shiftHz, phase; };
    struct Pair { int64_t slot = -1; double fade = 1; std::vector<Wave> waves; };

    static size_t NumberOf(Ptr<MobilityModel> place) {
        return std::lround(place->GetPosition().x / NODE_SPACING_M);
    }

    double DoCalcRxPower(double, Ptr<MobilityModel> from, Ptr<MobilityModel> to) const override {
        const size_t a = NumberOf(from), b = NumberOf(to), nodes = m_options.nodes;
        Pair& pair = m_pairs[std::min(a, b) * nodes + std::max(a, b)];
        if (const int64_t slot = NowS() / m_options.slotS; slot != pair.slot) {
            pair.slot = slot;
            pair.fade = m_options.dopplerHz < 0 ? NewFade() : ClarkeFade(pair.waves);
        }
        return NOISE_DBM + 10 * std::log10(std::max(meanSnrs[a * nodes + b] * pair.fade, 1e-30));
    }

    double NewFade() const {
        if (m_options.fading == "none") return 1;
        if (m_options.fading == "rayleigh") return -std::log1p(-m_uniform->GetValue());
        if (m_options.fading == "nakagami")
            return m_gamma->GetValue(m_options.nakagamiM, 1 / m_options.nakagamiM);
        const double k = m_options.ricianK, real = m_normal->GetValue() + std::sqrt(2 * k);
        return std::norm(std::complex(real, m_normal->GetValue())) / (2 * (k + 1));
    }

    double ClarkeFade(std::vector<Wave>& waves) const {
        if (waves.empty()) {
            const double offset = m_uniform->GetValue(0.1, 0.4);
            for (int wave = 0; wave < DOPPLER_SINUSOIDS; ++wave) {
                const double angle = M_PI * (wave + offset) / DOPPLER_SINUSOIDS;
                waves.push_back({m_options.dopplerHz * std::cos(angle), m_uniform->GetValue()});
            }
        }
        std::complex<double> sum;
        const double nowS = NowS();
        for (const Wave& wave : waves)
            sum += std::polar(1.0, 2 * M_PI * (wave.shiftHz * nowS + wave.phase));
        return std::norm(sum) / DOPPLER_SINUSOIDS;
    }

    int64_t DoAssignStreams(int64_t) override { return 0; }

    const Options m_options;
    mutable std::unordered_map<size_t, Pair> m_pairs;
    Ptr<UniformRandomVariable> m_uniform = CreateObject<UniformRandomVariable>();
    Ptr<NormalRandomVariable> m_normal = CreateObject<NormalRandomVariable>();
    Ptr<GammaRandomVariable> m_gamma = CreateObject<GammaRandomVariable>();
};

// Sends the flows' packets over UDP, and records each one's birth and first arrival at a node.
class Traffic {
  public:
    Traffic(const Options& options, NodeContainer nodes, Ipv4InterfaceContainer addresses)
        : m_window(options.window), m_addresses(addresses),
          m_births(options.births, std::ios::binary),
          m_arrivals(options.arrivals, std::ios::binary) {
        for (uint32_t node = 0; node < nodes.GetN(); ++node) {
            auto socket = Socket::CreateSocket(nodes.Get(node), UdpSocketFactory::GetTypeId());
            socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
            socket->SetAllowBroadcast(true);
            socket->SetIpRecvTtl(true);
            socket->SetRecvCallback(MakeCallback(&Traffic::Receive, this));
            m_sockets.push_back(socket);
        }
        for (const FlowRow& row : Read<FlowRow>(options.flows)) {
            if (row.elasticBytes > 0)
                Simulator::Schedule(Until(row.startS), &Traffic::Watch, this, m_flows.size());
            m_flows.push_back({row});
        }
    }

    void Send(size_t number, uint32_t bytes) {
        Flow& flow = m_flows[number];
        m_packets.push_back({number, flow.sent++, bytes});
        Write(m_births, BirthRow{NowS(), double(number), double(bytes)});
        for (const uint32_t piece : PiecesOf(m_packets.size() - 1))
            m_seen.insert(KeyOf(flow.row.source, piece));
        Transmit(flow.row.source, m_packets.size() - 1, FIRST_TTL);
    }

    bool Flush() { return m_births.flush() && m_arrivals.flush(); }

    std::vector<double> isPresent;

  private:
    struct Flow { FlowRow row; uint64_t sent = 0, settled = 0; double lastNewsS = 0; };
    struct Born { size_t flow; uint64_t number; uint32_t bytes; };

    // An elastic flow keeps a window of packets on their way, and hears of arrivals for free.
    void FillWindow(size_t number) {
        Flow& flow = m_flows[number];
        const bool isOn = NowS() < flow.row.endS && isPresent[flow.row.source];
        while (isOn && flow.sent < flow.settled + m_window) {
            const double bytesLeft = flow.row.mostBytes - flow.sent * flow.row.elasticBytes;
            if (bytesLeft <= 0) return;
            Send(number, std::min(flow.row.elasticBytes, bytesLeft));
        }
    }

    // Or a window that was lost whole would end the flow.
    void Watch(size_t number) {
        Flow& flow = m_flows[number];
        if (NowS() - flow.lastNewsS >= STALL_S)
            flow.settled = std::min(flow.settled + 1, flow.sent);
        FillWindow(number);
        Simulator::Schedule(Seconds(STALL_S), &Traffic::Watch, this, number);
    }

    void Transmit(uint32_t node, uint32_t id, uint8_t ttl) {
        const double destination = m_flows[m_packets[id].flow].row.destination;
        const Ipv4Address to =
            destination < 0 ? Ipv4Address::GetBroadcast() : m_addresses.GetAddress(destination);
        SocketIpTtlTag ttlTag;
        ttlTag.SetTtl(ttl);
        for (const uint32_t piece : PiecesOf(id)) {
            const uint32_t bytesLeft = m_packets[id].bytes - piece % MOST_PIECES * PIECE_BYTES;
            auto packet = Create<Packet>(std::min(bytesLeft, PIECE_BYTES));
            packet->AddByteTag(FlowIdTag(piece));
            packet->AddPacketTag(ttlTag);
            m_sockets[node]->SendTo(packet, 0, InetSocketAddress(to, PORT));
        }
    }

    void Receive(Ptr<Socket> socket) {
        const uint32_t node = socket->GetNode()->GetId();
        while (auto packet = socket->Recv()) {
            FlowIdTag pieceTag;
            SocketIpTtlTag ttlTag;
            packet->FindFirstMatchingByteTag(pieceTag);
            packet->PeekPacketTag(ttlTag);
            const uint32_t piece = pieceTag.GetFlowId(), id = piece / MOST_PIECES;
            const auto isHere = [&](uint32_t each) { return m_seen.count(KeyOf(node, each)); };
            const auto pieces = PiecesOf(id);
            if (m_seen.insert(KeyOf(node, piece)).second &&
                std::all_of(pieces.begin(), pieces.end(), isHere))
                Arrive(node, id, ttlTag.GetTtl());
        }
    }

    void Arrive(uint32_t node, uint32_t id, uint8_t ttl) {
        Write(m_arrivals, ArrivalRow{NowS(), double(id), double(node), FIRST_TTL + 1.0 - ttl});
        const Born born = m_packets[id];
        Flow& flow = m_flows[born.flow];
        if (flow.row.destination == TO_NETWORK && ttl > 1) {
            const Time jitter = Seconds(m_jitter->GetValue(0, MOST_FLOOD_JITTER_S));
            Simulator::Schedule(jitter, &Traffic::Transmit, this, node, id, uint8_t(ttl - 1));
        }
        if (flow.row.elasticBytes > 0) {
            flow.settled = std::max(flow.settled, born.number + 1);
            flow.lastNewsS = NowS();
            Simulator::ScheduleNow(&Traffic::FillWindow, this, born.flow);
        }
    }

    std::vector<uint32_t> PiecesOf(uint32_t id) const {
        std::vector<uint32_t> pieces((m_packets[id].bytes + PIECE_BYTES - 1) / PIECE_BYTES);
        std::iota(pieces.begin(), pieces.end(), id * MOST_PIECES);
        return pieces;
    }

    static uint64_t KeyOf(uint32_t node, uint64_t piece) { return piece << 32 | node; }

    const uint32_t m_window;
    const Ipv4InterfaceContainer m_addresses;
    std::ofstream m_births, m_arrivals;
    std::vector<Ptr<Socket>> m_sockets;
    std::vector<Flow> m_flows;
    std::vector<Born> m_packets;
    std::unordered_set<uint64_t> m_seen;
    Ptr<UniformRandomVariable> m_jitter = CreateObject<UniformRandomVariable>();
};

Options Parse(int count, char** words) {
    Options options;
    CommandLine line;
    line.AddValue("nodes", "how many", options.nodes);
    line.AddValue("flows", "how many", options.flows);
    line.AddValue("attempts", "the most for one frame", options.attempts);
    line.AddValue("window", "of an elastic flow, in packets", options.window);
    line.AddValue("seed", "of all draws", options.seed);
    line.AddValue("routing", "olsr or aodv", options.routing);
    line.AddValue("data_mode", "a WifiMode, or minstrel", options.dataMode);
    line.AddValue("broadcast_mode", "a WifiMode", options.broadcastMode);
    line.AddValue("fading", "rayleigh, rician, nakagami or none", options.fading);
    line.AddValue("slot_s", "how long a fade lasts", options.slotS);
    line.AddValue("rician_k", "linear", options.ricianK);
    line.AddValue("nakagami_m", "the shape", options.nakagamiM);
    line.AddValue("doppler_hz", "negative for fades without memory", options.dopplerHz);
    line.AddValue("births", "the file to write them to", options.births);
    line.AddValue("arrivals", "the file to write them to", options.arrivals);
    line.Parse(count, words);
    return options;
}

NetDeviceContainer InstallRadios(const Options& options, NodeContainer nodes,
                                 Ptr<FadingLinks> links) {
    for (uint32_t node = 0; node < nodes.GetN(); ++node) {
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(Vector(node * NODE_SPACING_M, 0, 0));
        nodes.Get(node)->AggregateObject(place);
    }
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(links);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    phy.Set("RxNoiseFigure", DoubleValue(NOISE_FIGURE_DB));
    phy.Set("RxSensitivity", DoubleValue(WEAKEST_INTERFERER_DBM));
    // The default, −82 dBm, would ignore links that carry 24 Mbit/s.
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "Threshold",
                                  DoubleValue(0), "MinimumRssi", DoubleValue(NOISE_DBM));

    const UintegerValue attempts(options.attempts);
    if (!Config::SetDefaultFailSafe("ns3::WifiMac::FrameRetryLimit", attempts))
        Config::SetDefault("ns3::WifiRemoteStationManager::MaxSsrc", attempts);
    Config::SetDefault("ns3::WifiRemoteStationManager::NonUnicastMode",
                       StringValue(options.broadcastMode));
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    if (options.dataMode == "minstrel")
        wifi.SetRemoteStationManager("ns3::MinstrelWifiManager");
    else
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                     "DataMode", StringValue(options.dataMode));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    return wifi.Install(phy, mac, nodes);
}

Ipv4InterfaceContainer InstallIp(const Options& options, NodeContainer nodes,
                                 NetDeviceContainer radios) {
    InternetStackHelper internet;
    internet.SetIpv6StackInstall(false);
    AodvHelper aodv;
    aodv.Set("EnableBroadcast", BooleanValue(false));  // Traffic floods, alike under both routings.
    if (options.routing == "aodv")
        internet.SetRoutingHelper(aodv);
    else
        internet.SetRoutingHelper(OlsrHelper());
    internet.Install(nodes);
    auto addresses = Ipv4AddressHelper("10.0.0.0", "255.255.0.0").Assign(radios);
    // An ARP request that fades away would otherwise silence its link for 100 s.
    NeighborCacheHelper().PopulateNeighborCache(addresses);
    return addresses;
}

}  // namespace

int main(int count, char** words) {
    const Options options = Parse(count, words);
    RngSeedManager::SetRun(options.seed);
    NodeContainer nodes;
    nodes.Create(options.nodes);
    auto links = CreateObject<FadingLinks>(options);
    const NetDeviceContainer radios = InstallRadios(options, nodes, links);
    Traffic traffic(options, nodes, InstallIp(options, nodes, radios));
    for (std::vector<StepRow> step; !(step = Read<StepRow>(1)).empty();) {
        if (step[0].hasSnrs) {
            links->meanSnrs = Read<double>(options.nodes * options.nodes);
            traffic.isPresent = Read<double>(options.nodes);
            if (traffic.isPresent.size() < options.nodes) return 1;
        }
        for (const BirthRow& birth : Read<BirthRow>(step[0].births))
            Simulator::Schedule(Until(birth.timeS), &Traffic::Send, &traffic,
                                size_t(birth.flow), uint32_t(birth.bytes));
        Simulator::Stop(Until(step[0].untilS));
        Simulator::Run();
    }
    Simulator::Destroy();
    return traffic.Flush() ? 0 : 1;
}
