// Steers a Unity object with mubeta, and gives cues. This script has NOT been run in Unity.
//
// Attach it to an object, and start: mubeta run model.onnx --board cyton --udp 12345 --listen 12346
using System;
using System.Net;
using System.Net.Sockets;
using System.Text;
using UnityEngine;

public class MubetaSteering : MonoBehaviour
{
    // JsonUtility reads no dictionaries, so the model's classes are spelled out as fields.
    [Serializable] class Strength { public float left, right; }
    [Serializable] class Data { public Strength strength; }
    [Serializable] class Message { public string type; public Data data; }
    [Serializable] class CueData { public string label; public float seconds; }
    [Serializable] class CueMessage { public string type = "cue"; public CueData data; }

    public float speed = 2;
    UdpClient decisions, cues;
    float steering, heardAt;

    void OnEnable()
    {
        decisions = new UdpClient(new IPEndPoint(IPAddress.Loopback, 12345));
        cues = new UdpClient();
    }

    void OnDisable()
    {
        decisions.Close();
        cues.Close();
    }

    // Call this in the frame that shows the cue.
    public void Cue(string label, float seconds)
    {
        var cue = new CueMessage { data = new CueData { label = label, seconds = seconds } };
        byte[] bytes = Encoding.UTF8.GetBytes(JsonUtility.ToJson(cue));
        cues.Send(bytes, bytes.Length, new IPEndPoint(IPAddress.Loopback, 12346));
    }

    void Update()
    {
        IPEndPoint sender = null;
        while (decisions.Available > 0)
        {
            string text = Encoding.UTF8.GetString(decisions.Receive(ref sender));
            if (!text.StartsWith("{\"type\": \"decision\"")) continue;
            Strength strength = JsonUtility.FromJson<Message>(text).data.strength;
            steering = strength.right - strength.left;
            heardAt = Time.time;
        }
        if (Time.time - heardAt > 0.5f) steering = 0; // mubeta is paused, or has stopped
        transform.Translate(steering * speed * Time.deltaTime, 0, 0);
    }
}
